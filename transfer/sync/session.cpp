#include "transfer/sync/session.h"

#include "transfer/patch/completeness_rule.h"
#include "transfer/protocol/link_channel.h"
#include "transfer/store/local/respell.h"
#include "transfer/sync/receiver.h"
#include "transfer/sync/sender.h"

namespace airpatch {
namespace {

using Clock = std::chrono::steady_clock;

// Stops work when the server does, and ignores what a client reports.
class StopMonitor : public Monitor {
 public:
  explicit StopMonitor(const SessionContext& context) : context_(context) {}
  void check() override {
    if (context_.stopping) throw Error(ErrorKind::interrupted, "the server is stopping");
  }

 private:
  const SessionContext& context_;
};

// Tells the client and the observer how one request is going, and stops it when the client has gone.
class RequestMonitor : public StopMonitor {
 public:
  RequestMonitor(Link& link, const SessionContext& context, std::uint64_t id)
      : StopMonitor(context), link_(link), observer_(context.observer), id_(id) {}

  void progress(Phase phase, std::uint64_t done, std::uint64_t total) override {
    if (Clock::now() < next_report_) return;
    next_report_ = Clock::now() + kReportEvery;
    observer_.progressed(id_, {phase, done, total});
    if (link_.has_room()) link_.write(encode_frame(MessageType::progress, encode(Progress{phase, done, total})));
  }
  void note(const std::string& message) override {
    observer_.warned(message);
    link_.write(encode_frame(MessageType::note, bytes_of(message)));
  }
  void check() override {
    StopMonitor::check();
    if (const auto failure = link_.failure()) throw Error(*failure);
  }

 private:
  static constexpr std::chrono::milliseconds kReportEvery{200};

  Link& link_;
  ServerObserver& observer_;
  std::uint64_t id_;
  Clock::time_point next_report_ = Clock::now() + kReportEvery;
};

class Session {
 public:
  Session(Link& link, SessionContext& context) : link_(link), context_(context), root_(context.root), stop_(context) {}

  // False when the session is over.
  bool serve_next_request() {
    static std::atomic<std::uint64_t> last_id{0};
    RequestRecord record;
    try {
      record.request = decode_request(channel_.expect(MessageType::request), link_.peer());
    } catch (const Error& error) {
      if (error.kind() == ErrorKind::input) context_.observer.warned(error.what());
      link_.say_farewell(error);
      return false;
    }
    if (!record.request.exact_name && record.request.operation != Operation::follow) {
      RequestMonitor notes(link_, context_, 0);
      record.request.path = respell(root_.folder, record.request.path, notes);
    }
    if (record.request.operation >= Operation::follow) return serve_fanout(record.request);
    record.id = ++last_id;
    record.peer = link_.peer();
    record.request.options = root_.with_own_rules(record.request.options);
    context_.observer.started(record);

    const auto start = Clock::now();
    try {
      RequestMonitor monitor(link_, context_, record.id);
      link_.limit_rate(record.request.bytes_per_second);
      record.outcome = handle(record.request, monitor);
    } catch (const Error& error) {
      record.error = error;
    } catch (const std::exception& error) {
      record.error = Error(ErrorKind::disk, record.request.path, error.what());
    }
    const Traffic total = link_.traffic();
    record.traffic = {total.sent - counted_.sent, total.received - counted_.received};
    counted_ = total;
    record.seconds = std::chrono::duration<double>(Clock::now() - start).count();
    context_.observer.finished(record);
    if (record.error) link_.say_farewell(*record.error);
    return !record.error;
  }

 private:
  bool serve_fanout(const Request& request) {
    const bool follows = request.operation == Operation::follow;
    context_.followers += follows ? 1 : 0;
    bool goes_on = !follows;
    try {
      if (!context_.replication) throw Error(ErrorKind::refused, "this server has no fan-out");
      follows ? context_.replication->lead(request, link_, stop_)
              : channel_.send(MessageType::sites, context_.replication->describe_sites(request));
    } catch (const Error& error) {
      link_.say_farewell(error);
      goes_on = false;
    }
    context_.followers -= follows ? 1 : 0;
    return goes_on;
  }

  std::optional<Outcome> handle(const Request& request, Monitor& monitor) {
    if (request.operation == Operation::pull) {
      return send_file(channel_, *grow_recovered(root_.locate(request.path), root_.indexing, monitor));
    }
    if (request.operation == Operation::status) {
      channel_.send(MessageType::status, encode(read_status(root_.locate(request.path), root_.indexing, monitor)));
      return std::nullopt;
    }
    if (context_.replication) context_.replication->require_changeable(request.operation, request.path);
    if (request.is_cut_short && request.options.require_complete) throw cut_short_refusal(request.path);
    // Freeing a replaced file's space takes as long as a small patch. Holding it open moves that past the answer.
    std::optional<File> replaced;
    Outcome outcome = request.options.dry_run ? rehearse(request, monitor) : change_file(request, replaced, monitor);
    // Only now, with the lock released and the folder tidy. The outcome stands even if the client has gone.
    link_.write(encode_frame(MessageType::done, encode(outcome)));
    return outcome;
  }

  Outcome rehearse(const Request& request, Monitor& monitor) {
    std::optional<Location> media;
    try {
      media = root_.locate(request.path);
    } catch (const Error& error) {
      if (error.cause() != ENOENT) throw;
    }
    return rehearse_receive(channel_, media, root_.indexing, request.options, monitor);
  }

  Outcome change_file(const Request& request, std::optional<File>& replaced, Monitor& monitor) {
    const Location media = root_.locate(request.path, request.operation == Operation::push);
    const WriterTable::Turn turn(context_.writers, media, request.client_id, link_, monitor);
    LiveFile file(media, root_.indexing, monitor);
    const auto before = media.directory.identity_of(media.name);
    Outcome outcome = request.operation == Operation::push ? receive_file(channel_, file, request.options)
                                                           : run_operation(file, request.operation, request.options);
    replaced = file.take_old_version();
    if (context_.replication) context_.replication->changed({request.path, before, outcome, request.urgent});
    return outcome;
  }

  Link& link_;
  SessionContext& context_;
  const ServedRoot& root_;
  StopMonitor stop_;
  LinkChannel channel_{link_, stop_};
  Traffic counted_;
};

}  // namespace

void run_session(Link& link, SessionContext& context) {
  try {
    for (Session session(link, context); session.serve_next_request();) {
    }
  } catch (const std::exception& error) {
    context.observer.warned(link.peer() + ": " + error.what());
  }
  link.close();
}

}  // namespace airpatch
