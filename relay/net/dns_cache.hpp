#pragma once

#include <chrono>
#include <map>
#include <mutex>

#include "core/dns/answers.hpp"

namespace baton::net {

/// Keeps answers for their TTL, within a bound on memory. Thread-safe.
class DnsCache {
 public:
  using TimePoint = std::chrono::steady_clock::time_point;

  explicit DnsCache(size_t max_bytes = size_t{8} << 20) : max_bytes_{max_bytes} {}

  /// Null if there is no live answer.
  dns::SharedAnswer find(const dns::Question& question, TimePoint now);
  /// Failures are never kept.
  void add(const dns::Question& question, const dns::SharedAnswer& answer, TimePoint now);

 private:
  using Expiries = std::multimap<TimePoint, const dns::Question*>;

  struct Entry {
    dns::SharedAnswer answer;
    Expiries::iterator expiry;
    size_t bytes;
  };

  void remove(const dns::Question& question);

  size_t max_bytes_;
  std::mutex mutex_;
  std::map<dns::Question, Entry> entries_;
  Expiries expiries_;
  size_t bytes_ = 0;
};

}  // namespace baton::net
