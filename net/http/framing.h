// Reads and writes HTTP/1.1 messages, for the server and the client. Beast stays behind this header.
// The functions keep no state, and those that take a socket block its thread.
#pragma once

#include <optional>
#include <string>

#include "net/http/message.h"
#include "net/socket.h"

namespace airpatch::http {

struct Arrival {
  Request request;
  // Whether another request may follow. Not while a PUT's document is unread, so ask after the handler.
  std::function<bool()> keep_alive = [] { return false; };
  std::optional<Response> refusal;  // instead of a request that is malformed, late or past a limit
};

// Nothing if the client leaves or stays silent. `unread` carries pipelined bytes from one call to the next.
// The arrival borrows it and the socket.
std::optional<Arrival> read_request(Socket& socket, std::string& unread, std::chrono::milliseconds time);

// The status line and the headers.
std::string encode_head(const Response& response, bool keep_alive);

std::string reason_phrase(unsigned status);

// The only request of its connection.
std::string encode_request(std::string_view method, const std::string& resource, const Fields& headers,
                           const std::string& body);

struct AnswerReader {
  std::function<void(unsigned status, const Fields& headers)> head;  // names in lower case
  std::function<bool(std::string_view part)> body;                   // false once it has had enough
};

// Both skip interim answers.
unsigned read_status(Socket& socket, Deadline deadline);
void read_answer(Socket& socket, std::chrono::milliseconds silence, const AnswerReader& reader);

}  // namespace airpatch::http
