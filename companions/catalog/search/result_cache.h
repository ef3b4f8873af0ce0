// One node's results, which other nodes may ask for too. The least recently used go first, and the registrations and
// the filter are kept in step with them.
#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <mutex>

#include "companions/catalog/limits.h"
#include "companions/catalog/search/bloom_filter.h"
#include "companions/catalog/search/table.h"

namespace airpatch::catalog {

struct CacheSize {
  std::size_t entries = limits::kCacheEntries;  // an empty result counts as one
  std::size_t conjunctions = limits::kCacheConjunctions;
};

struct CachedResult {
  Conjunction conjunction;
  Conjunction first_piece;  // the lookup of which it is registered under too
  std::uint64_t version = 0;
  SharedEntries entries;
};

// For any thread. Borrows `registrar`. A result never changes, and outlives its eviction while someone holds it.
class ResultCache {
 public:
  explicit ResultCache(Registrar& registrar, CacheSize size = {}) : registrar_(registrar), size_(size) {}

  // Null unless it holds this version.
  SharedEntries find(const Conjunction& conjunction, std::uint64_t version);
  // A result that is larger than the whole cache is not kept.
  void store(CachedResult result);
  void drop_stale(const std::function<std::uint64_t(const Conjunction&)>& version_of);
  BloomFilter filter();

 private:
  using Results = std::list<CachedResult>;

  Results::iterator evict(Results::iterator result);

  Registrar& registrar_;
  CacheSize size_;
  std::mutex mutex_;
  Results results_;  // the most recently used first
  std::map<Conjunction, Results::iterator> by_conjunction_;
  std::size_t entries_ = 0;
  BloomFilter filter_;
  bool needs_rebuild_ = false;  // a Bloom filter cannot forget one key
};

}  // namespace airpatch::catalog
