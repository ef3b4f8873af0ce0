// Requests to one web address, each on a connection of its own. It uses no proxy and follows no redirect, so a token
// or a signed body goes nowhere but where it was meant to. A Client never changes, so any threads may share one.
#pragma once

#include <string>

#include "net/http/framing.h"
#include "net/url.h"

namespace airpatch::http {

class Client {
 public:
  // An https server needs a certificate from `ca_file`, or from the system's authorities if that is empty.
  Client(WebAddress address, const std::string& ca_file, std::chrono::milliseconds connect_time);

  [[nodiscard]] const WebAddress& address() const { return address_; }

  // Returns the status of the answer, which must come within `time`.
  unsigned post(Fields headers, const std::string& body, std::chrono::milliseconds time, Monitor& monitor) const;
  // Hands over the answer as it arrives, which may be for ever. Returns when it ends or is cut, and throws if the
  // server says nothing for `silence`.
  void get(Fields headers, std::chrono::milliseconds silence, const AnswerReader& reader, Monitor& monitor) const;

 private:
  Socket send(std::string_view method, Fields headers, const std::string& body, std::chrono::milliseconds patience,
              Monitor& monitor) const;

  WebAddress address_;
  TlsContext trusted_;
  std::chrono::milliseconds connect_time_;
};

}  // namespace airpatch::http
