// HTTP/1.1 on a socket. Beast stays behind this header.
#pragma once

#include <optional>
#include <string>

#include "transfer/agent/service/http/message.h"
#include "transfer/agent/service/http/socket.h"

namespace airpatch::http {

struct Arrival {
  Request request;
  bool keep_alive = false;
  std::optional<Response> refusal;  // instead of a request that is malformed, late or past a limit
};

// Nothing if the client leaves or stays silent. `unread` carries pipelined bytes from one call to the next.
std::optional<Arrival> read_request(Socket& socket, std::string& unread, std::chrono::milliseconds time);

// The status line and the headers.
std::string encode_head(const Response& response, bool keep_alive);

std::string reason_phrase(unsigned status);

// Sends one POST and returns the status of the answer.
unsigned post(Socket& socket, const std::string& resource, const Fields& headers, const std::string& body,
              std::chrono::milliseconds time);

}  // namespace airpatch::http
