#include "companions/catalog/query.h"

#include "common/error.h"
#include "common/text.h"
#include "companions/catalog/limits.h"
#include "net/url.h"

namespace airpatch::catalog {

void Query::check() const {
  if (words.size() > limits::kMaxQueryBytes) {
    throw Error(ErrorKind::input,
                "the query is past the limit of " + std::to_string(limits::kMaxQueryBytes) + " bytes");
  }
  if (!is_utf8(words)) throw Error(ErrorKind::input, "the query is not UTF-8");
}

std::string Answer::url_of(const Entry& file) const {
  const std::string& root = sites[file.site].url;
  return root.empty() ? "" : Url::parse(root).child(file.path).text();
}

Bytes encode_query(const Query& query) {
  ByteWriter out;
  out.text(query.words);
  out.u8(query.fresh ? 1 : 0);
  out.u8(query.partial ? 1 : 0);
  out.varint(query.limit.value_or(0));
  return out.take();
}

Query read_query(ByteReader& in) {
  Query query;
  query.words = in.text(limits::kMaxQueryBytes, "the query's length");
  query.fresh = in.u8() != 0;
  query.partial = in.u8() != 0;
  if (const std::uint64_t limit = in.varint(limits::kMaxResults, "the number of results"); limit > 0)
    query.limit = limit;
  return query;
}

Bytes encode_answer(const Answer& answer) {
  ByteWriter out;
  out.varint(answer.sites.size());
  for (const SiteLabel& site : answer.sites) {
    out.text(site.name);
    out.text(site.url);
  }
  write_entries(out, answer.files);
  out.varint(answer.left_out.size());
  for (const LeftOut& gap : answer.left_out) {
    out.text(gap.site);
    out.text(gap.reason);
  }
  for (const std::uint64_t count : {answer.total, answer.cost.lookups, answer.cost.holder_requests,
                                    answer.cost.cache_hits, answer.cost.entries, answer.direct_requests}) {
    out.varint(count);
  }
  return out.take();
}

Answer read_answer(ByteReader& in) {
  constexpr std::size_t kMostTextBytes = 8 * kKiB;  // holds the list of addresses to join
  Answer answer;
  answer.sites.resize(in.varint(limits::kMaxSites, "the number of sites"));
  for (SiteLabel& site : answer.sites) {
    site.name = printable(in.text(limits::kMaxSiteNameBytes, "a site's name"));
    site.url = in.text(limits::kMaxSiteUrlBytes, "a site's URL");
  }
  answer.files = read_entries(in);
  for (const Entry& file : answer.files) in.require(file.site < answer.sites.size(), "a result names no site");
  answer.left_out.resize(in.varint(2 * limits::kMaxRememberedSites, "the number of sites left out"));
  for (LeftOut& gap : answer.left_out) {
    gap.site = printable(in.text(kMostTextBytes, "a site's name"));
    gap.reason = printable(in.text(kMostTextBytes, "a reason's length"));
  }
  for (std::uint64_t* count : {&answer.total, &answer.cost.lookups, &answer.cost.holder_requests,
                               &answer.cost.cache_hits, &answer.cost.entries, &answer.direct_requests}) {
    *count = in.varint();
  }
  return answer;
}

}  // namespace airpatch::catalog
