// What a command's file needs to declare its arguments. The parser itself stays in command_line.cpp,
// because CLI11 takes long to compile.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace CLI {  // NOLINT(readability-identifier-naming): the library's name
class App;
}  // namespace CLI

namespace airpatch::cli {

// Each target must outlive the parse; commands keep them in a struct that their action owns.
class Command {
 public:
  explicit Command(CLI::App& app) : app_(&app) {}

  // A name without dashes is positional. `shown_as` stands for the value in the help.
  void required(const std::string& name, const std::string& shown_as, std::string& value, const std::string& help);
  void required(const std::string& name, std::vector<std::string>& values, const std::string& help);
  void optional(const std::string& name, const std::string& shown_as, std::string& value, const std::string& help);
  // An option that may be given several times.
  void repeated(const std::string& name, const std::string& shown_as, std::vector<std::string>& values,
                const std::string& help);
  void number(const std::string& name, const std::string& shown_as, std::optional<std::uint64_t>& value,
              std::uint64_t least, std::uint64_t most, const std::string& help);
  void seconds(const std::string& name, std::optional<double>& value, double least, const std::string& help);
  void choice(const std::string& name, std::string& value, const std::vector<std::string>& choices,
              const std::string& help);
  void flag(const std::string& name, bool& value, const std::string& help);
  // Lets an environment variable stand in for an option that was declared before.
  void from_environment(const std::string& name, const std::string& variable);

 private:
  CLI::App* app_;
};

// Returns the exit code, or throws Error.
using Action = std::function<int()>;

struct CommandSpec {
  std::string name;
  std::string summary;
  std::string examples;
  std::function<Action(Command&)> declare;    // unset for a group
  std::vector<CommandSpec> subcommands = {};  // of a group, such as `xml`
};

// Parses the arguments and runs the command that they name. Returns the exit code.
int run_command_line(const std::vector<CommandSpec>& commands, int argc, char** argv);

}  // namespace airpatch::cli
