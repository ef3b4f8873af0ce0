#include "hashgen/md5_batch.h"

#include <algorithm>
#include <array>
#include <bit>

#include "common/limits.h"

namespace airpatch {
namespace {

static_assert(std::endian::native == std::endian::little, "the kernels and the sidecar's tables are little-endian");

constexpr std::array<std::uint32_t, 4> kInitialState{0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476};
alignas(64) constexpr std::array<std::uint8_t, limits::kMaxBlockBytes> kIdleInput{};

std::size_t whole_chunks(const Md5Batch::Job& job) { return job.block.size() / kMd5ChunkBytes; }

// A lane reads its block's whole chunks where they lie, and then a padded copy of the rest.
class LaneScheduler {
 public:
  LaneScheduler(const Kernel& kernel, std::span<const Md5Batch::Job> jobs) : kernel_(kernel), waiting_(jobs) {}

  void run() {
    for (std::size_t lane = 0; lane < kernel_.lanes; ++lane) start_next_job(lane);
    while (true) {
      std::size_t busy = 0;
      std::size_t chunks = kIdleInput.size() / kMd5ChunkBytes;
      for (std::size_t lane = 0; lane < kernel_.lanes; ++lane) {
        if (work_[lane].job == nullptr) continue;
        busy = lane + 1;
        chunks = std::min(chunks, work_[lane].chunks_left);
      }
      if (busy == 0) return;
      kernel_.md5(lanes_, busy, chunks);
      for (std::size_t lane = 0; lane < busy; ++lane) advance(lane, chunks);
    }
  }

 private:
  struct Work {
    const Md5Batch::Job* job = nullptr;
    std::size_t chunks_left = 0;
    bool in_tail = false;
  };

  void advance(std::size_t lane, std::size_t chunks) {
    Work& work = work_[lane];
    if (work.job == nullptr) return;
    lanes_.input[lane] += chunks * kMd5ChunkBytes;
    work.chunks_left -= chunks;
    if (work.chunks_left > 0) return;
    if (!work.in_tail) {
      start_tail(lane);
      return;
    }
    for (std::size_t i = 0; i < 4; ++i) std::memcpy(&work.job->digest->bytes[4 * i], &lanes_.state[i][lane], 4);
    start_next_job(lane);
  }

  void start_next_job(std::size_t lane) {
    if (waiting_.empty()) {
      work_[lane] = {};
      lanes_.input[lane] = kIdleInput.data();
      return;
    }
    const Md5Batch::Job& job = waiting_.front();
    waiting_ = waiting_.subspan(1);
    work_[lane] = {&job, whole_chunks(job), false};
    lanes_.input[lane] = job.block.data();
    for (std::size_t i = 0; i < 4; ++i) lanes_.state[i][lane] = kInitialState[i];
    if (whole_chunks(job) == 0) start_tail(lane);
  }

  void start_tail(std::size_t lane) {
    Work& work = work_[lane];
    const ByteView rest = work.job->block.last(work.job->block.size() % kMd5ChunkBytes);
    const std::uint64_t bits = work.job->block.size() * 8;
    auto& tail = tails_[lane];
    tail.fill(0);
    copy_bytes(rest, tail);
    tail[rest.size()] = 0x80;
    work.in_tail = true;
    work.chunks_left = rest.size() < kMd5ChunkBytes - sizeof bits ? 1 : 2;
    std::memcpy(&tail[(work.chunks_left * kMd5ChunkBytes) - sizeof bits], &bits, sizeof bits);
    lanes_.input[lane] = tail.data();
  }

  Md5Lanes lanes_{};
  std::array<std::array<std::uint8_t, 2 * kMd5ChunkBytes>, kMaxLanes> tails_{};
  const Kernel& kernel_;
  std::span<const Md5Batch::Job> waiting_;
  std::array<Work, kMaxLanes> work_{};
};

}  // namespace

Digest* Md5Batch::add_span(ByteView span, std::uint32_t block_bytes, Digest* digests) {
  for (std::size_t at = 0; at < span.size(); at += block_bytes) {
    add(span.subspan(at, std::min<std::size_t>(block_bytes, span.size() - at)), digests++);
  }
  return digests;
}

void Md5Batch::run() {
  if (jobs_.empty()) return;
  // Most blocks have the full length. They keep the file's order, and only the others need sorting.
  const std::size_t longest = whole_chunks(std::ranges::max(jobs_, {}, whole_chunks));
  const auto shorter =
      std::ranges::stable_partition(jobs_, [&](const Job& job) { return whole_chunks(job) == longest; });
  std::ranges::sort(shorter, std::greater{}, whole_chunks);
  LaneScheduler(kernel_, jobs_).run();
  jobs_.clear();
}

}  // namespace airpatch
