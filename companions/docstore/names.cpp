#include "companions/docstore/names.h"

#include <algorithm>

#include "common/text.h"
#include "companions/docstore/limits.h"
#include "net/http/message.h"

namespace airpatch::docs {

std::string encode_id(std::string_view id) {
  const char special = id == "." || id == ".." ? '.' : '/';  // those two would be steps in a path
  std::string encoded;
  for (const char c : percent_encode(id)) encoded += c != special ? std::string(1, c) : (c == '.' ? "%2E" : "%2F");
  return encoded;
}

std::optional<Tag> Tag::parse(std::string_view text) {
  Tag tag;
  tag.weak = text.starts_with("W/");
  text.remove_prefix(tag.weak ? 2 : 0);
  if (text.size() >= 2 && text.starts_with('"') && text.ends_with('"')) text = text.substr(1, text.size() - 2);
  if (const std::size_t dash = text.find('-'); dash != std::string_view::npos) {
    const auto number = http::parse_decimal(text.substr(0, dash));
    if (!number || *number >= limits::kMaxVersions) return std::nullopt;
    tag.number = static_cast<std::uint32_t>(*number);
    text.remove_prefix(dash + 1);
  }
  const auto digest = from_hex(text);
  if (!digest || digest->size() != tag.digest.bytes.size()) return std::nullopt;
  std::ranges::copy(bytes_of(*digest), tag.digest.bytes.begin());
  return tag;
}

std::string Tag::text() const {
  return (weak ? "W/" : "") + (number ? std::to_string(*number) + "-" : "") + digest.hex();
}

std::string Tag::entity_tag() const { return (weak ? "W/\"" : "\"") + Tag{number, digest}.text() + '"'; }

Json to_json(const Version& version) {
  return {{"version", version.number},
          {"time", format_rfc3339(version.time)},
          {"type", version.type},
          {"bytes", version.bytes},
          {"digest", version.digest.hex()}};
}

Json to_json(const LogEntry& entry) {
  Json json = to_json(entry.version);
  json.update({{"identical", entry.identical},
               {"form", name_of(entry.form)},
               {"codec", name_of(entry.codec)},
               {"stored_bytes", entry.stored_bytes},
               {"chain", entry.chain}});
  return json;
}

Json to_json(std::string_view id, const Version& version) {
  Json json = Json::object();
  set_name(json, "id", id);
  json.update(to_json(version));
  return json;
}

Json to_json(const Listed& listed) {
  Json json = to_json(listed.id, listed.newest);
  json["versions"] = listed.newest.number + 1;
  return json;
}

Json to_json(std::string_view id, const PutResult& result) {
  Json json = to_json(id, result.version);
  json.update({{"identical", result.identical}, {"stored", result.stored}});
  if (result.moved_back > 0) json["moved_back"] = result.moved_back;
  return json;
}

}  // namespace airpatch::docs
