#include "common/permissions.h"

#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sched.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <future>
#include <tuple>

namespace airpatch {
namespace {

constexpr const char* kAccessAcl = "system.posix_acl_access";
constexpr const char* kDefaultAcl = "system.posix_acl_default";
constexpr auto kSameOwner = static_cast<uid_t>(-1);

struct stat status_of(int descriptor) {
  struct stat status{};
  ::fstat(descriptor, &status);
  return status;
}

std::size_t size_or_zero(ssize_t result) { return static_cast<std::size_t>(std::max<ssize_t>(result, 0)); }

// Empty if there is none. The size is asked first, because NFS and FUSE may refuse a needlessly large buffer.
Bytes read_attribute(int descriptor, const char* name) {
  Bytes value(size_or_zero(::fgetxattr(descriptor, name, nullptr, 0)));
  if (!value.empty()) value.resize(size_or_zero(::fgetxattr(descriptor, name, value.data(), value.size())));
  return value;
}

bool write_attribute(int descriptor, const char* name, ByteView value) {
  return ::fsetxattr(descriptor, name, value.data(), value.size(), 0) == 0;
}

void copy_attributes_but_the_acl(int from, int to) {
  std::string names(size_or_zero(::flistxattr(from, nullptr, 0)), '\0');
  if (!names.empty()) names.resize(size_or_zero(::flistxattr(from, names.data(), names.size())));
  for (std::size_t at = 0; at < names.size(); at = names.find('\0', at) + 1) {
    if (std::strcmp(&names[at], kAccessAcl) != 0) write_attribute(to, &names[at], read_attribute(from, &names[at]));
  }
}

// The ACL, or what the mode stands for if there is none, with the owning group's rights granted to it by name.
Bytes with_group_named(ByteView acl, const struct stat& status) {
  constexpr posix_acl_xattr_header kHeader{POSIX_ACL_XATTR_VERSION};
  constexpr auto kNobody = static_cast<std::uint32_t>(ACL_UNDEFINED_ID);
  const auto rights = [&](int shift) { return static_cast<std::uint16_t>((status.st_mode >> shift) & 7); };
  std::vector<posix_acl_xattr_entry> entries{
      {ACL_USER_OBJ, rights(6), kNobody}, {ACL_GROUP_OBJ, rights(3), kNobody}, {ACL_OTHER, rights(0), kNobody}};
  if (acl.size() > sizeof kHeader) {
    entries.resize((acl.size() - sizeof kHeader) / sizeof entries[0]);
    std::memcpy(entries.data(), &acl[sizeof kHeader], entries.size() * sizeof entries[0]);
  }
  const auto entry = [&](std::uint16_t tag, std::uint32_t id) -> posix_acl_xattr_entry& {
    const auto found = std::ranges::find_if(entries, [&](const auto& e) { return e.e_tag == tag && e.e_id == id; });
    return found != entries.end() ? *found : entries.emplace_back(posix_acl_xattr_entry{tag, 0, id});
  };
  const std::uint16_t group_rights = entry(ACL_GROUP_OBJ, kNobody).e_perm;
  entry(ACL_GROUP, status.st_gid).e_perm |= group_rights;
  entry(ACL_MASK, kNobody).e_perm = rights(3);
  std::ranges::sort(entries, {}, [](const auto& e) { return std::tuple(e.e_tag, e.e_id); });

  Bytes value(sizeof kHeader + (entries.size() * sizeof entries[0]));
  std::memcpy(value.data(), &kHeader, sizeof kHeader);
  std::memcpy(&value[sizeof kHeader], entries.data(), entries.size() * sizeof entries[0]);
  return value;
}

// Returns the status that it has afterwards.
struct stat take_owner_and_group(int descriptor, const struct stat& wanted) {
  const struct stat found = status_of(descriptor);
  if (found.st_uid == wanted.st_uid && found.st_gid == wanted.st_gid) return found;
  if (::fchown(descriptor, wanted.st_uid, wanted.st_gid) != 0) {
    std::ignore = ::fchown(descriptor, kSameOwner, wanted.st_gid);
  }
  return status_of(descriptor);
}

// The kernel clears the set-group-ID bit whenever someone outside the group changes the mode or the ACL.
bool would_clear_set_group_id(const struct stat& status) {
  return (status.st_mode & S_ISGID) != 0 && ::geteuid() != 0 && ::getegid() != status.st_gid &&
         ::group_member(status.st_gid) == 0;
}

void share(int model, int descriptor, mode_t mask) {
  const struct stat wanted = status_of(model);
  if (wanted.st_mode == 0) return;
  const struct stat found = take_owner_and_group(descriptor, wanted);
  if (would_clear_set_group_id(found)) return;
  const Bytes acl = read_attribute(model, kAccessAcl);
  const bool gets_acl = !acl.empty() && acl != read_attribute(descriptor, kAccessAcl);
  if (gets_acl) write_attribute(descriptor, kAccessAcl, acl);
  if (gets_acl || (found.st_mode & 07777) != (wanted.st_mode & mask)) ::fchmod(descriptor, wanted.st_mode & mask);
}

}  // namespace

bool copy_permissions(const File& model, File& file, mode_t added_mode) {
  const struct stat wanted = model.status();
  const int descriptor = file.descriptor();
  const struct stat found = take_owner_and_group(descriptor, wanted);
  // Before the ACL and the mode, either of which may make the file read-only.
  copy_attributes_but_the_acl(model.descriptor(), descriptor);

  const Bytes acl = read_attribute(model.descriptor(), kAccessAcl);
  const bool group_would_lose = found.st_gid != wanted.st_gid && ((wanted.st_mode >> 3) & ~wanted.st_mode & 7) != 0;
  const Bytes new_acl = group_would_lose ? with_group_named(acl, wanted) : acl;
  if (new_acl.empty()) {
    ::fremovexattr(descriptor, kAccessAcl);  // one that it inherited from its folder
  } else if (!write_attribute(descriptor, kAccessAcl, new_acl) && !acl.empty() && errno != EOPNOTSUPP) {
    throw_errno(file.label(), "keep the old version's ACL");
  }
  // Mounts without modes refuse the call, and show the same mode for every file.
  if (::fchmod(descriptor, (wanted.st_mode & 07777) | added_mode) != 0 &&
      (file.status().st_mode & 0777) != (wanted.st_mode & 0777)) {
    throw_errno(file.label(), "set its mode");
  }
  return found.st_uid == wanted.st_uid && found.st_gid == wanted.st_gid;
}

Directory make_folder_like(const Directory& model, const Directory& parent, const std::string& name) {
  const struct stat wanted = status_of(model.descriptor());
  // It cannot be changed afterwards, so it must be born with the right mode. That takes a umask, which is the whole
  // process's unless a thread gives up sharing it.
  const auto make_with_exact_mode = [&] {
    if (::unshare(CLONE_FS) == 0) ::umask(~wanted.st_mode & 0777);
    return parent.make_directory(name);
  };
  const bool needs_umask = would_clear_set_group_id(wanted) && parent.type_of(name) == EntryType::missing;
  Directory folder =
      needs_umask ? std::async(std::launch::async, make_with_exact_mode).get() : parent.make_directory(name);
  share(model.descriptor(), folder.descriptor(), 07777);
  return folder;
}

void share_like(const Directory& model, const File& file) { share(model.descriptor(), file.descriptor(), 0666); }

bool pass_on_the_same_rights(const Directory& one, const Directory& other) {
  const auto inheritance = [](const Directory& folder) {
    const struct stat status = status_of(folder.descriptor());
    return std::pair((status.st_mode & S_ISGID) != 0 ? status.st_gid : ::getegid(),
                     read_attribute(folder.descriptor(), kDefaultAcl));
  };
  return inheritance(one) == inheritance(other);
}

}  // namespace airpatch
