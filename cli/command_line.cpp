#include <CLI/CLI.hpp>
#include <charconv>
#include <iostream>
#include <map>

#include "cli/command.h"
#include "common/error.h"
#include "common/text.h"

namespace airpatch::cli {
namespace {

constexpr const char* kFooter = R"(Examples:
  airpatch keygen site.key
  airpatch serve /srv/playout --listen 0.0.0.0:7440 --key-file site.key
  airpatch push news.mxf airpatch://playout:7440/ --key-file site.key

'airpatch COMMAND --help' describes one command.
Exit codes: 0 done or same, 1 they differ, 2 usage or bad input, 3 file or disk error,
4 refused or not authenticated, 5 network error (worth a retry).)";

// Stricter than CLI11's own conversion, which reads "010" as octal and lets "-1" wrap.
template <class Number>
void add_number(CLI::App& app, const std::string& name, const std::string& shown_as, std::optional<Number>& value,
                std::pair<Number, Number> range, const std::string& help) {
  const auto convert = [&value, name, range](const std::string& text) {
    Number number{};
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    if (error != std::errc{} || end != text.data() + text.size() ||
        !(number >= range.first && number <= range.second)) {
      std::ostringstream message;
      message << "expected a number from " << range.first << " to " << range.second << ", not '" << text << "'";
      throw CLI::ValidationError(name, message.str());
    }
    value = number;
  };
  app.add_option_function<std::string>(name, convert, help)->type_name(shown_as);
}

void add_commands(CLI::App& parent, const std::vector<CommandSpec>& specs, std::map<const CLI::App*, Action>& actions) {
  parent.require_subcommand(0, 1);
  for (const CommandSpec& spec : specs) {
    CLI::App* app = parent.add_subcommand(spec.name, spec.summary);
    app->footer("Examples:\n" + spec.examples);
    Command command(*app);
    if (spec.declare) actions[app] = spec.declare(command);
    if (!spec.subcommands.empty()) add_commands(*app, spec.subcommands, actions);
  }
}

const CLI::App& innermost(const CLI::App& app) {
  const auto chosen = app.get_subcommands();
  return chosen.empty() ? app : innermost(*chosen.front());
}

std::string words_of(const CLI::App& app) {
  return (app.get_parent() ? words_of(*app.get_parent()) + " " : "") + app.get_name();
}

}  // namespace

void Command::required(const std::string& name, const std::string& shown_as, std::string& value,
                       const std::string& help) {
  app_->add_option(name, value, help)->type_name(shown_as)->required();
}

void Command::required(const std::string& name, std::vector<std::string>& values, const std::string& help) {
  app_->add_option(name, values, help)->type_name("")->required();
}

void Command::optional(const std::string& name, const std::string& shown_as, std::string& value,
                       const std::string& help) {
  app_->add_option(name, value, help)->type_name(shown_as);
}

void Command::repeated(const std::string& name, const std::string& shown_as, std::vector<std::string>& values,
                       const std::string& help) {
  app_->add_option(name, values, help)->type_name(shown_as)->allow_extra_args(false);
}

void Command::number(const std::string& name, const std::string& shown_as, std::optional<std::uint64_t>& value,
                     std::uint64_t least, std::uint64_t most, const std::string& help) {
  add_number(*app_, name, shown_as, value, {least, most}, help);
}

void Command::seconds(const std::string& name, std::optional<double>& value, double least, const std::string& help) {
  add_number(*app_, name, "SECONDS", value, {least, 86400.0}, help);
}

void Command::choice(const std::string& name, std::string& value, const std::vector<std::string>& choices,
                     const std::string& help) {
  app_->add_option(name, value, help)->type_name("")->check(CLI::IsMember(choices));
}

void Command::flag(const std::string& name, bool& value, const std::string& help) { app_->add_flag(name, value, help); }

void Command::from_environment(const std::string& name, const std::string& variable) {
  app_->get_option(name)->envname(variable);
}

int run_command_line(const std::vector<CommandSpec>& commands, int argc, char** argv) {
  CLI::App app("airpatch ships only the changed blocks of large media files, and proves the result.", "airpatch");
  app.set_version_flag("--version", "airpatch " AIRPATCH_VERSION);
  app.footer(kFooter);
  std::map<const CLI::App*, Action> actions;
  add_commands(app, commands, actions);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    throw Error(ErrorKind::input, printable(error.what()) + "; see '" + words_of(innermost(app)) + " --help'");
  }
  const auto chosen = actions.find(&innermost(app));
  if (chosen != actions.end()) return chosen->second();
  std::cerr << app.help();
  return static_cast<int>(ErrorKind::input);
}

}  // namespace airpatch::cli
