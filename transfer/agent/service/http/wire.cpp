#include "transfer/agent/service/http/wire.h"

#include <utility>  // before Asio 1.74, which forgets it

#include <fmt/chrono.h>

#include <array>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <sstream>

#include "common/limits.h"

namespace airpatch::http {
namespace {

namespace beast = boost::beast::http;
using Fault = boost::system::error_code;

// Feeds `parser` until `done`. Counts the bytes itself, because Beast's limits miss a header that arrives a line
// at a time, and the framing of chunks.
template <class Parser, class Done>
Fault feed(Parser& parser, Socket& socket, std::string& unread, std::size_t most, Deadline deadline, Done done) {
  parser.header_limit(limits::kMaxHttpHeaderBytes + 1);
  for (std::size_t taken = 0; !done();) {
    if (!unread.empty()) {
      Fault fault;
      const std::size_t used = parser.put(boost::asio::buffer(unread), fault);
      unread.erase(0, used);
      taken += used;
      if (fault && fault != beast::error::need_more) return fault;
      if (taken + (fault ? unread.size() : 0) > most) return beast::error::buffer_overflow;
      if (!fault) continue;
    }
    std::array<std::uint8_t, 4096> bytes{};
    const std::size_t count = socket.read_some(bytes, deadline);
    if (count == 0) return beast::error::end_of_stream;
    unread += text_of(ByteView(bytes).first(count));
  }
  return {};
}

Response refusal_for(const Fault& fault, bool in_body) {
  const bool too_long = fault == beast::error::buffer_overflow || fault == beast::error::header_limit;
  if (fault == beast::error::body_limit || (too_long && in_body)) {
    return problem(413, fmt::format("a body may have at most {} bytes", limits::kMaxHttpBodyBytes));
  }
  if (too_long) return problem(431, fmt::format("headers may have at most {} bytes", limits::kMaxHttpHeaderBytes));
  return problem(400, "malformed request: " + fault.message());
}

Request to_request(beast::request<beast::string_body> message) {
  Request request;
  request.method = std::string(message.method_string());
  request.set_target(std::string(message.target()));
  for (const auto& field : message) {
    std::string name(field.name_string());
    for (char& letter : name) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    std::string& value = request.headers[name];
    value += (value.empty() ? "" : ", ") + std::string(field.value());
  }
  request.body = std::move(message.body());
  return request;
}

template <class Head>
std::string serialize_head(const Head& head) {
  std::ostringstream text;
  text << head;
  return std::move(text).str();
}

}  // namespace

std::optional<Arrival> read_request(Socket& socket, std::string& unread, std::chrono::milliseconds time) {
  const Deadline deadline = deadline_in(time);
  beast::request_parser<beast::string_body> parser;
  parser.body_limit(limits::kMaxHttpBodyBytes);
  Arrival arrival;
  try {
    Fault fault =
        feed(parser, socket, unread, limits::kMaxHttpHeaderBytes, deadline, [&] { return parser.is_header_done(); });
    const bool in_body = !fault;
    if (in_body && !parser.is_done()) {
      if (boost::beast::iequals(parser.get()[beast::field::expect], "100-continue")) {
        socket.write(bytes_of("HTTP/1.1 100 Continue\r\n\r\n"), time);
      }
      fault = feed(parser, socket, unread, 2 * limits::kMaxHttpBodyBytes, deadline, [&] { return parser.is_done(); });
    }
    if (fault == beast::error::end_of_stream) return std::nullopt;
    // Its body would be taken for the next request.
    if (!fault && !parser.chunked() && parser.get().count(beast::field::transfer_encoding) > 0) {
      fault = beast::error::bad_transfer_encoding;
    }
    if (fault) arrival.refusal = refusal_for(fault, in_body);
  } catch (const Error& error) {
    if (error.cause() != ETIMEDOUT || !parser.got_some()) return std::nullopt;
    arrival.refusal = problem(408, "the request took too long to arrive");
  }
  if (!arrival.refusal) {
    arrival.keep_alive = parser.get().version() == 11 && parser.keep_alive();
    arrival.request = to_request(parser.release());
  }
  arrival.request.peer = socket.peer();
  return arrival;
}

std::string encode_head(const Response& response, bool keep_alive) {
  beast::response_header<> head;
  head.result(response.status);
  head.set(beast::field::date, fmt::format("{:%a, %d %b %Y %H:%M:%S} GMT", fmt::gmtime(std::time(nullptr))));
  head.set(beast::field::cache_control, "no-store");
  head.set("X-Content-Type-Options", "nosniff");
  head.set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox");
  for (const auto& [name, value] : response.headers) {
    if ((name + value).find_first_of("\r\n") == std::string::npos) head.set(name, value);
  }
  const auto length = response.stream ? response.stream_bytes : response.body.size();
  if (length && response.status != 304 && response.status != 204) {
    head.set(beast::field::content_length, std::to_string(*length));
  }
  if (!keep_alive) head.set(beast::field::connection, "close");
  return serialize_head(head);
}

std::string reason_phrase(unsigned status) { return std::string(beast::obsolete_reason(beast::int_to_status(status))); }

unsigned post(Socket& socket, const std::string& resource, const Fields& headers, const std::string& body,
              std::chrono::milliseconds time) {
  const Deadline deadline = deadline_in(time);
  beast::request_header<> head;
  head.method(beast::verb::post);
  head.target(resource);
  for (const auto& [name, value] : headers) head.set(name, value);
  head.set(beast::field::content_length, std::to_string(body.size()));
  head.set(beast::field::connection, "close");
  socket.write(bytes_of(serialize_head(head) + body), time);

  std::string unread;
  for (int interim = 0; interim < 8; ++interim) {
    beast::response_parser<beast::empty_body> parser;
    parser.skip(true);
    const Fault fault =
        feed(parser, socket, unread, limits::kMaxHttpHeaderBytes, deadline, [&] { return parser.is_header_done(); });
    if (fault) throw Error(ErrorKind::network, socket.peer(), "no HTTP answer: " + fault.message());
    if (parser.get().result_int() >= 200) return parser.get().result_int();
  }
  throw Error(ErrorKind::network, socket.peer(), "it sends only interim answers");
}

}  // namespace airpatch::http
