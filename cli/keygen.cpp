#include "cli/commands.h"
#include "cli/options.h"
#include "cli/terminal.h"
#include "common/json.h"
#include "common/text.h"

namespace airpatch::cli {
namespace {

struct Keygen {
  std::string path;
  bool json = false;

  void declare(Command& command) {
    command.required("FILE", "", path, "The key file to write");
    declare_json(command, json);
  }

  [[nodiscard]] int run() const {
    generate_key_file(path);
    Json result;
    set_name(result, "path", path);
    print_line(json ? dump(result) : printable(path) + ": new site key; copy it to each machine that may connect");
    return 0;
  }
};

}  // namespace

CommandSpec keygen_command() {
  return {"keygen", "Write a new site key", "  airpatch keygen site.key", declare_with<Keygen>()};
}

}  // namespace airpatch::cli
