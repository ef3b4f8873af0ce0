// HTTP/1.1 on a socket. Beast stays behind this header.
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

// The Host header for a server.
std::string host_field(const Endpoint& server, bool secure);

// Sends one POST and returns the status of the answer.
unsigned post(Socket& socket, const std::string& resource, const Fields& headers, const std::string& body,
              std::chrono::milliseconds time);

struct Listener {
  std::function<void(unsigned status, const Fields& headers)> head;  // names in lower case
  std::function<bool(std::string_view part)> body;                   // false once it has had enough
};

// Sends one GET and hands over the answer as it arrives, which may be for ever. Returns when it ends or is cut, and
// throws if the server says nothing for `silence`.
void get(Socket& socket, const std::string& resource, const Fields& headers, std::chrono::milliseconds silence,
         const Listener& listener);

}  // namespace airpatch::http
