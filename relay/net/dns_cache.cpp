#include "relay/net/dns_cache.hpp"

#include <algorithm>

namespace baton::net {
namespace {

// RFC 2308 §5 suggests hours at most for negative answers.
constexpr std::chrono::seconds max_ttl = std::chrono::days{1};
constexpr std::chrono::seconds max_negative_ttl = std::chrono::hours{1};

size_t footprint(const dns::Question& question, const dns::Answer& answer) {
  constexpr size_t bookkeeping = 256;
  size_t bytes = bookkeeping + question.name.size();
  for (const dns::Record& record : answer.records) bytes += sizeof record + record.text.size();
  return bytes;
}

}  // namespace

dns::SharedAnswer DnsCache::find(const dns::Question& question, TimePoint now) {
  const std::scoped_lock lock{mutex_};
  const auto found = entries_.find(question);
  if (found == entries_.end() || found->second.expiry->first <= now) return nullptr;
  return found->second.answer;
}

void DnsCache::add(const dns::Question& question, const dns::SharedAnswer& answer, TimePoint now) {
  const auto ttl = std::min(answer->ttl, answer->records.empty() ? max_negative_ttl : max_ttl);
  if (answer->failed() || ttl <= std::chrono::seconds::zero()) return;

  const std::scoped_lock lock{mutex_};
  remove(question);
  const auto entry =
      entries_.emplace(question, Entry{answer, {}, footprint(question, *answer)}).first;
  entry->second.expiry = expiries_.emplace(now + ttl, &entry->first);
  bytes_ += entry->second.bytes;
  // What would expire soonest is the least loss.
  while (!expiries_.empty() && (bytes_ > max_bytes_ || expiries_.begin()->first <= now)) {
    remove(*expiries_.begin()->second);
  }
}

void DnsCache::remove(const dns::Question& question) {
  const auto found = entries_.find(question);
  if (found == entries_.end()) return;
  bytes_ -= found->second.bytes;
  expiries_.erase(found->second.expiry);
  entries_.erase(found);
}

}  // namespace baton::net
