#include "service/service.h"

#include <filesystem>
#include <list>

#include "common/reserved_names.h"
#include "service/api/routes.h"
#include "service/dashboard/dashboard.h"
#include "service/jobs/webhook.h"
#include "transfer/bases/folder_bases.h"
#include "transfer/store/local/folder_store.h"

namespace airpatch {
namespace {

std::string make_state_folder(const ServedRoot& root, const Config& config) {
  if (config.state_dir.empty()) return root.folder.real_path();
  std::error_code reported_on_use;
  std::filesystem::create_directories(config.state_dir, reported_on_use);
  return config.state_dir;
}

BaseSettings base_settings(const std::string& state_folder, const Config& config) {
  BaseSettings settings{.is_served = true, .database = state_folder + "/" + std::string(kTemporaryPrefix) + "bases.db"};
  // Longer than the fan-out waits, since that takes a fresh sidecar for a sign that the writer has finished.
  if (config.background_index) settings.read_after = config.fanout.settle + std::chrono::seconds(1);
  return settings;
}

std::unique_ptr<JobStore> open_job_store(const std::string& state_folder, const Config& config) {
  if (!config.http.listen) return nullptr;
  const std::string folder = Directory::open(state_folder).real_path();
  std::vector<std::string> webhooks;
  webhooks.reserve(config.webhooks.size());
  for (const WebhookConfig& webhook : config.webhooks) webhooks.push_back(webhook.url.text());
  try {
    // A reserved name there too, in case that folder lies under the root.
    return std::make_unique<JobStore>(folder + "/" + std::string(kTemporaryPrefix) + "jobs.db", std::move(webhooks));
  } catch (const Error& error) {
    throw Error(error.kind(), std::string(error.what()) + "; state_dir in the config keeps the jobs elsewhere");
  }
}

http::ServerSettings load_http_settings(const HttpConfig& config) {
  if (!config.listen) return {};
  if (config.token_file.empty()) {
    throw Error(ErrorKind::input,
                "HTTP needs --token-file, or http.token_file in the config; 'airpatch keygen FILE' writes one");
  }
  http::ServerSettings settings{*config.listen, read_secret_file(config.token_file, limits::kLeastTokenCharacters)};
  if (!config.tls_certificate.empty()) {
    settings.certificate = load_server_certificate(config.tls_certificate, config.tls_key);
  }
  return settings;
}

PushTargets load_targets(const ServedRoot& root, const ServerOptions& transfers, const Config& config) {
  PushTargets targets;
  for (const auto& [name, target] : config.targets) {
    split_relative_path(target.url.path);  // refuses now what the target would refuse in every job
    const SiteKey key = target.key_file.empty() ? transfers.key : SiteKey::load(target.key_file);
    targets[name] = {target.url, {key, transfers.timeouts, root.indexing, target.bytes_per_second}};
    targets[name].options.streams = target.streams;
  }
  return targets;
}

}  // namespace

// Each part uses only those above it.
struct Service::Parts {
  class NotesToLog : public Monitor {
   public:
    explicit NotesToLog(EventLog& log) : log_(log) {}
    void note(const std::string& message) override { log_.warn(message); }

   private:
    EventLog& log_;
  };

  Parts(const ServedRoot& root, const ServerOptions& transfers, const Config& config, http::Router more_routes)
      : settings(load_http_settings(config.http)),
        log(config.log_format),
        state_folder(make_state_folder(root, config)),
        store(open_job_store(state_folder, config)),
        activity(log, store.get()),
        bases(root, base_settings(state_folder, config), notes),
        fanout(root, transfers, config.fanout, state_folder, bases, activity),
        folder(root),
        files(folder, root.rules, &fanout, std::bind_front(&Activity::file_changed, &activity), &bases),
        runner(files, load_targets(root, transfers, config), activity),
        server(files, transfers, activity),
        router(std::move(more_routes)) {
    if (store) start_http(config);
    fanout.start(server.address());
  }
  Parts(const Parts&) = delete;
  Parts& operator=(const Parts&) = delete;
  ~Parts() { fanout.stop(); }

  void start_http(const Config& config) {
    for (const WebhookConfig& webhook : config.webhooks) webhooks.emplace_back(webhook, *store, activity);
    scheduler.emplace(*store, config.http.workers, scheduler_hooks());
    const ApiContext context{files, activity, runner, *scheduler, fanout};
    add_status_routes(router, context);
    add_dashboard_routes(router);
    add_file_routes(router, context);
    add_job_routes(router, context);
    add_site_routes(router, context);
    settings.answered = [this](const http::Exchange& exchange) { activity.answered(exchange); };
    web.emplace(settings, router);
    scheduler->start();  // last, so that a server that cannot start has changed nothing
  }

  SchedulerHooks scheduler_hooks() {
    return {[this](const Job& job, Monitor& monitor) { return runner.run(job, monitor); },
            [this](const JobOrder& order) { return runner.claims(order); },
            [this](const Job& job) {
              activity.job_changed(job);
              if (!job.has_ended()) return;
              for (Webhook& webhook : webhooks) webhook.wake();
            },
            [this](const std::string& message) { log.warn(message); }};
  }

  http::ServerSettings settings;
  EventLog log;
  NotesToLog notes{log};
  std::string state_folder;
  std::unique_ptr<JobStore> store;
  Activity activity;
  FolderBases bases;
  fanout::Fanout fanout;
  FolderStore folder;
  FileService files;
  JobRunner runner;
  Server server;
  std::list<Webhook> webhooks;
  std::optional<Scheduler> scheduler;
  http::Router router;
  std::optional<http::Server> web;
};

Service::Service(const ServedRoot& root, const ServerOptions& transfers, const Config& config, http::Router routes)
    : parts_(std::make_unique<Parts>(root, transfers, config, std::move(routes))) {}

Service::~Service() = default;

Endpoint Service::address() const { return parts_->server.address(); }

std::optional<WebAddress> Service::web_address() const {
  if (!parts_->web) return std::nullopt;
  return WebAddress{parts_->settings.certificate != nullptr, parts_->web->address(), "/"};
}

const std::vector<http::Route>& Service::routes() const { return parts_->router.routes(); }

}  // namespace airpatch
