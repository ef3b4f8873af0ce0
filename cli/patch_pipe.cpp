#include "cli/patch_pipe.h"

#include <poll.h>
#include <unistd.h>

#include <cstdio>

#include "transfer/patch/patch_header.h"

namespace airpatch::cli {
namespace {

const std::string kStdinLabel = "standard input";

// Short only at the end of the input.
MutableBytes read_stdin(MutableBytes into, Monitor& monitor) {
  std::size_t done = 0;
  while (done < into.size()) {
    monitor.check();
    if (pollfd input{STDIN_FILENO, POLLIN, 0}; ::poll(&input, 1, 100) <= 0) continue;
    const ssize_t count = ::read(STDIN_FILENO, into.data() + done, into.size() - done);
    if (count == 0) break;
    if (count < 0 && errno != EINTR && errno != EAGAIN) throw_errno(kStdinLabel, "read");
    if (count > 0) done += static_cast<std::size_t>(count);
  }
  return into.first(done);
}

}  // namespace

void require_file_name(const std::string& path, const std::string& option) {
  if (!is_standard_stream(path)) return;
  throw Error(ErrorKind::input, option, "this cannot go to standard output; a file called - is written ./-");
}

File read_patch_from_stdin(Monitor& monitor) {
  if (::isatty(STDIN_FILENO) == 1) throw Error(ErrorKind::input, kStdinLabel, "it is a terminal, not a patch");
  Bytes buffer(kMiB);
  ByteView piece = read_stdin(MutableBytes(buffer).first(kPatchHeaderBytes), monitor);
  // The header bounds the rest, so that something else on the pipe cannot fill the disk.
  const std::uint64_t stated_bytes = decode_patch_header(piece, kStdinLabel).patch_bytes;
  File patch = File::unnamed(kStdinLabel);
  for (std::uint64_t at = 0; !piece.empty() && at <= stated_bytes; piece = read_stdin(buffer, monitor)) {
    patch.write(at, piece);
    at += piece.size();
  }
  return patch;
}

File begin_patch_for_stdout() {
  if (::isatty(STDOUT_FILENO) == 1) {
    throw Error(ErrorKind::input, "standard output", "it is a terminal; send the patch to a file or a pipe");
  }
  return File::unnamed("the patch's temporary file");
}

void copy_to_stdout(const File& patch, Monitor& monitor) {
  Bytes buffer(kMiB);
  for (std::uint64_t at = 0, size = patch.size(); at < size; at += buffer.size()) {
    const std::size_t length = patch.read_up_to(at, buffer);
    if (std::fwrite(buffer.data(), 1, length, stdout) != length) throw_errno("standard output", "write");
    monitor.check();
  }
}

}  // namespace airpatch::cli
