// The payloads of a listing, and of small files that travel together. Each decoder throws an input error about `peer`.
#pragma once

#include <span>
#include <vector>

#include "transfer/patch/folder_entry.h"

namespace airpatch {

struct ListingPage {
  std::vector<FolderEntry> entries;
  bool is_last = false;
};

struct SmallOffers {
  std::vector<SmallOffer> offers;
  bool is_last = false;
};

Bytes encode(const ListingPage& page);
Bytes encode(const SmallOffers& batch);
// Keeps each answer short, so that a window's answers always fit in the queues of a link.
Bytes encode_answers(std::span<const SmallAnswer> answers);

ListingPage decode_listing(ByteView payload, const std::string& peer);
SmallOffers decode_offers(ByteView payload, const std::string& peer);
std::vector<SmallAnswer> decode_answers(ByteView payload, std::size_t count, const std::string& peer);

}  // namespace airpatch
