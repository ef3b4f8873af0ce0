// Conditional and partial requests, as in RFC 9110. The functions keep no state. A response owns its Content.
#pragma once

#include "net/http/message.h"

namespace airpatch::http {

struct Content {
  std::string type;
  std::string etag;  // a strong one, without its quotes
  std::uint64_t bytes = 0;
  std::function<void(ByteRange, const Sink&)> send;
};

// Whether an If-Match or If-None-Match header names `etag`, which is strong and in its quotes.
bool lists_etag(std::string_view list, std::string_view etag, bool weak_counts);

// Honours If-Match, If-None-Match, If-Range and a Range of one stretch. Several stretches get the whole content.
Response serve_content(const Request& request, Content content);

}  // namespace airpatch::http
