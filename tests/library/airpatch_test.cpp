#include "airpatch/airpatch.h"

#include "tests/support/files.h"
#include "tests/support/klv_builder.h"

namespace airpatch::api {
namespace {

class Library : public ::testing::Test {
 protected:
  Library() {
    scratch.write("old", before);
    scratch.write("new", after);
  }

  static std::optional<Error::Kind> failure_of(const std::function<void()>& work) {
    try {
      work();
    } catch (const Error& error) {
      return error.kind();
    }
    return std::nullopt;
  }

  const test::Scratch scratch;
  const Bytes before = test::programme_of({1, 2, 3, 4, 5, 6, 7, 8});
  const Bytes after = test::programme_of({1, 2, 3, 40, 5, 6, 7, 8});
  const std::string old_path = scratch.path("old");
  const std::string new_path = scratch.path("new");
  const std::string patch_path = scratch.path("patch");
};

TEST_F(Library, IndexReadsAFileOnceAndKeepsItsSidecarWhereItIsTold) {
  Options options;
  options.sidecar_dir = scratch.path("cache/deep");
  const IndexResult first = index(old_path, options);
  EXPECT_TRUE(first.was_read);
  EXPECT_EQ(first.version.bytes, before.size());
  EXPECT_FALSE(index(old_path, options).was_read);
  EXPECT_FALSE(scratch.exists("old.blocks"));
  EXPECT_TRUE(compare(first.sidecar_path, old_path, options).identical);
}

TEST_F(Library, CompareGivesTrueRunsThatAddUp) {
  const Comparison comparison = compare(old_path, new_path);
  EXPECT_FALSE(comparison.identical);
  EXPECT_LT(comparison.changed_bytes, after.size() / 4);
  std::uint64_t common = 0;
  for (const api::Run& run : comparison.runs) {
    EXPECT_TRUE(std::ranges::equal(ByteView(before).subspan(run.old_offset, run.length),
                                   ByteView(after).subspan(run.new_offset, run.length)));
    common += run.length;
  }
  EXPECT_EQ(common + comparison.changed_bytes, after.size());
}

TEST_F(Library, APatchAppliesElsewhereAndInPlace) {
  const Patch patch = diff(old_path, new_path, patch_path);
  EXPECT_EQ(patch.bytes, scratch.read("patch").size());
  EXPECT_EQ(patch.new_version.id, index(new_path).version.id);
  EXPECT_EQ(apply_patch(patch_path, old_path, {scratch.path("out")}).id, patch.new_version.id);
  EXPECT_EQ(scratch.read("out"), after);
  EXPECT_EQ(scratch.read("old"), before);

  const std::uint64_t inode = scratch.at("old").open().identity().inode;
  apply_patch(patch_path, old_path, {"", true});
  EXPECT_EQ(scratch.read("old"), after);
  EXPECT_EQ(scratch.at("old").open().identity().inode, inode);
}

TEST_F(Library, EachFailureHasItsKindAndChangesNothing) {
  diff(old_path, new_path, patch_path);
  scratch.write("other", test::random_bytes(5000, 1));
  Options cancelling;
  cancelling.progress = [](std::string_view, std::uint64_t, std::uint64_t) { return false; };
  EXPECT_EQ(failure_of([&] { index(scratch.path("missing")); }), Error::Kind::disk);
  EXPECT_EQ(failure_of([&] { diff(old_path, new_path, old_path); }), Error::Kind::input);
  EXPECT_EQ(failure_of([&] { apply_patch(new_path, old_path); }), Error::Kind::input);
  EXPECT_EQ(failure_of([&] { apply_patch(patch_path, old_path, {new_path, true}); }), Error::Kind::input);
  EXPECT_EQ(failure_of([&] { apply_patch(patch_path, scratch.path("other")); }), Error::Kind::refused);
  EXPECT_EQ(failure_of([&] { apply_patch(patch_path, old_path, {}, cancelling); }), Error::Kind::cancelled);
  EXPECT_EQ(scratch.read("old"), before);
}

}  // namespace
}  // namespace airpatch::api
