// airpatch_passthrough DIR POINT: the least that libfuse3 needs to let a program write new files to DIR through POINT.
// It is the yardstick for the speed of an export through `watch --mount`, and runs until it is signalled.
#define FUSE_USE_VERSION 31

#include <fcntl.h>
#include <fuse.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <string>

namespace {

int answer(ssize_t result) { return result < 0 ? -errno : static_cast<int>(result); }

int descriptor_of(const fuse_file_info* info) { return static_cast<int>(info->fh); }

// The working directory is DIR.
std::string in_folder(const char* path) { return std::string(".") + path; }

void* start(fuse_conn_info* connection, fuse_config* config) {
  connection->max_write = 1U << 20U;
  config->direct_io = 1;  // saves a copy into the mount's own cache
  config->nullpath_ok = 1;
  const int folder = *static_cast<const int*>(fuse_get_context()->private_data);
  if (::fchdir(folder) != 0) fuse_exit(fuse_get_context()->fuse);
  return nullptr;
}

int get_status(const char* path, struct stat* status, fuse_file_info* info) {
  return answer(info != nullptr ? ::fstat(descriptor_of(info), status) : ::lstat(in_folder(path).c_str(), status));
}

int create_file(const char* path, mode_t mode, fuse_file_info* info) {
  const int descriptor = ::open(in_folder(path).c_str(), info->flags, mode);
  if (descriptor < 0) return -errno;
  info->fh = static_cast<unsigned>(descriptor);
  return 0;
}

int write_file(const char* /*path*/, const char* data, std::size_t size, off_t offset, fuse_file_info* info) {
  return answer(::pwrite(descriptor_of(info), data, size, offset));
}

int release_file(const char* /*path*/, fuse_file_info* info) { return answer(::close(descriptor_of(info))); }

}  // namespace

int main(int argc, char** argv) {
  int folder = argc == 3 ? ::open(argv[1], O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
  if (folder < 0) {
    std::fputs("usage: airpatch_passthrough DIR POINT\n", stderr);
    return 2;
  }
  fuse_operations operations{};
  operations.init = start;
  operations.getattr = get_status;
  operations.create = create_file;
  operations.write = write_file;
  operations.release = release_file;
  std::string foreground = "-f";
  std::array<char*, 3> arguments{argv[0], foreground.data(), argv[2]};
  return fuse_main(static_cast<int>(arguments.size()), arguments.data(), &operations, &folder);
}
