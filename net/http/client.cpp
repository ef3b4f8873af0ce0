#include "net/http/client.h"

#include "net/tcp.h"

namespace airpatch::http {
namespace {

std::string host_field(const WebAddress& address) {
  const std::string host = address.server.text();
  return address.server.port == (address.secure ? 443 : 80) ? host.substr(0, host.rfind(':')) : host;
}

}  // namespace

Client::Client(WebAddress address, const std::string& ca_file, std::chrono::milliseconds connect_time)
    : address_(std::move(address)),
      trusted_(address_.secure ? load_trusted_certificates(ca_file) : nullptr),
      connect_time_(connect_time) {}

Socket Client::send(std::string_view method, Fields headers, const std::string& body,
                    std::chrono::milliseconds patience, Monitor& monitor) const {
  headers["Host"] = host_field(address_);
  headers["User-Agent"] = "airpatch";
  Socket socket = connect_to(address_.server, trusted_, connect_time_, monitor);
  socket.stop_when_told(monitor);
  socket.write(bytes_of(encode_request(method, address_.resource, headers, body)), patience);
  return socket;
}

unsigned Client::post(Fields headers, const std::string& body, std::chrono::milliseconds time, Monitor& monitor) const {
  Socket socket = send("POST", std::move(headers), body, time, monitor);
  return read_status(socket, deadline_in(time));
}

void Client::get(Fields headers, std::chrono::milliseconds silence, const AnswerReader& reader,
                 Monitor& monitor) const {
  Socket socket = send("GET", std::move(headers), "", silence, monitor);
  read_answer(socket, silence, reader);
}

}  // namespace airpatch::http
