#include <cstdio>
#include <new>

#include "cli/commands.h"
#include "cli/signals.h"
#include "cli/terminal.h"
#include "common/error.h"

int main(int argc, char** argv) {
  using namespace airpatch;
  using namespace airpatch::cli;
  try {
    handle_stop_signals();
    const int code =
        run_command_line({index_command(), inspect_command(), verify_command(), compare_command(), diff_command(),
                          apply_command(), keygen_command(),  serve_command(),  push_command(),    pull_command(),
                          ls_command(),    status_command(),  commit_command(), discard_command(), rollback_command(),
                          prune_command(), watch_command(),   xml_command(),    docs_command(),    catalog_command()},
                         argc, argv);
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) throw_errno("standard output", "write");
    return code;
  } catch (const Error& error) {
    print_message(error.what());
    return error.kind() == ErrorKind::interrupted ? 128 + stop_signal() : error.exit_code();
  } catch (const std::bad_alloc&) {
    print_message("out of memory");
  } catch (const std::exception& error) {
    print_message(error.what());
  }
  return static_cast<int>(ErrorKind::disk);
}
