#include "transfer/sync/client.h"

#include "common/retry.h"
#include "common/text.h"
#include "transfer/patch/completeness_rule.h"
#include "transfer/protocol/link_channel.h"
#include "transfer/store/local/respell.h"
#include "transfer/sync/receiver.h"
#include "transfer/sync/sender.h"

namespace airpatch {
namespace {

using std::chrono::milliseconds;

// Two batches, so a try that moved this much has most likely left something to resume from.
constexpr std::uint64_t kProgressBytes = 2 * kMiB;
constexpr unsigned kMostTries = 1000;
constexpr BackOff kReconnect{milliseconds(250), std::chrono::seconds(30), 25};

}  // namespace

Client::Client(Endpoint server, ClientOptions options, Monitor& monitor)
    : server_(std::move(server)),
      options_(std::move(options)),
      monitor_(monitor),
      dialer_(options_.key, options_.timeouts) {
  fill_random(id_.bytes);
}

Client::~Client() { hang_up(); }

void Client::hang_up() {
  if (!link_) return;
  link_->close();
  closed_traffic_ = traffic();
  link_.reset();
}

Traffic Client::traffic() const {
  const Traffic open = link_ ? link_->traffic() : Traffic{};
  return {closed_traffic_.sent + open.sent, closed_traffic_.received + open.received};
}

void Client::exchange(Request request, const std::function<void(Channel&)>& converse) {
  request.client_id = id_;
  request.bytes_per_second = options_.bytes_per_second;
  request.urgent = options_.urgent;
  const bool repeatable = request.operation <= Operation::status || request.operation == Operation::sites;
  if (link_ && link_->failure()) hang_up();
  for (unsigned failures = 0, tries = 1;; ++tries) {
    try {
      if (!link_) link_ = dialer_.connect(server_, monitor_);
      link_->limit_rate(options_.bytes_per_second);
      LinkChannel channel(*link_, monitor_);
      channel.send(MessageType::request, encode(request));
      converse(channel);
      return;
    } catch (const Error& error) {
      const bool was_sent = link_ != nullptr;
      if (link_) {
        const Traffic moved = link_->traffic();
        if (moved.sent + moved.received >= kProgressBytes) failures = 0;
        link_->say_farewell(error);
        hang_up();
      }
      if (error.kind() != ErrorKind::network) throw;
      if (was_sent && !repeatable) {
        throw Error(error.kind(), std::string(error.what()) + "; 'airpatch status' shows whether it took effect");
      }
      if (++failures > options_.retries || tries == kMostTries) throw;
      const milliseconds pause = kReconnect.pause_after(failures);
      monitor_.note(std::string(error.what()) + "; trying again in " +
                    format_duration(std::chrono::duration<double>(pause).count()));
      monitor_.sleep(pause);
    }
  }
}

TransferReport Client::transfer(const Request& request, const std::function<Outcome(Channel&)>& converse) {
  const auto start = std::chrono::steady_clock::now();
  const Traffic before = traffic();
  TransferReport report;
  exchange(request, [&](Channel& channel) { report.outcome = converse(channel); });
  const Traffic after = traffic();
  report.traffic = {after.sent - before.sent, after.received - before.received};
  report.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  return report;
}

TransferReport Client::push(const Location& source, const std::string& path, const UpdateOptions& options) {
  // A bad source is reported before the server hears of it. It is judged here too, since an earlier server does not.
  Request request{Operation::push, path, options, {}};
  const File file = source.open();
  request.is_cut_short = is_cut_short(Readable::of(file), {path});
  if (options.require_complete && (request.is_cut_short || file.size() == 0)) throw cut_short_refusal(source.label());
  request.exact_name = has_twin(source, path);

  std::unique_ptr<GrowingIndex> indexed;
  TransferReport report = transfer(request, [&](Channel& channel) {
    // After the request has gone, so that both ends index at once.
    if (!indexed) indexed = grow_recovered(source, options_.indexing, monitor_);
    return send_file(channel, *indexed);
  });
  if (!report.outcome.complete) {
    report.outcome.complete = !request.is_cut_short;
    if (request.is_cut_short) monitor_.note(cut_short_warning(source.label()));
  }
  return report;
}

TransferReport Client::pull(const std::string& path, const Location& target, const UpdateOptions& options) {
  std::optional<LiveFile> file;
  if (!options.dry_run) file.emplace(target, options_.indexing, monitor_);
  return transfer({Operation::pull, path, {}, {}}, [&](Channel& channel) {
    Outcome outcome = file ? receive_file(channel, *file, options)
                           : rehearse_receive(channel, target, options_.indexing, options, monitor_);
    // Straight to the link, which cannot throw: the outcome stands even if the server has gone.
    link_->write(encode_frame(MessageType::done, encode(outcome)));
    return outcome;
  });
}

FileStatus Client::status(const std::string& path) {
  FileStatus status;
  exchange({Operation::status, path, {}, {}},
           [&](Channel& channel) { status = decode_status(channel.expect(MessageType::status), channel.peer()); });
  return status;
}

Outcome Client::operate(Operation operation, const std::string& path, const UpdateOptions& options) {
  Outcome outcome;
  exchange({operation, path, options, {}},
           [&](Channel& channel) { outcome = decode_outcome(channel.expect(MessageType::done), channel.peer()); });
  return outcome;
}

std::optional<Bytes> Client::sites(const std::string& path, Bytes details) {
  std::optional<Bytes> answer;
  try {
    exchange(
        {.operation = Operation::sites, .path = path, .options = {}, .client_id = {}, .details = std::move(details)},
        [&](Channel& channel) { answer = channel.expect(MessageType::sites); });
  } catch (const Error& error) {
    if (!is_unknown_operation(error)) throw;
  }
  return answer;
}

}  // namespace airpatch
