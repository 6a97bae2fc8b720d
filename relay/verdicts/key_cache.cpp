#include "relay/verdicts/key_cache.hpp"

#include <mutex>
#include <unordered_map>

namespace baton::verdicts {

dkim::SharedKeyRecord parse_key_cached(const std::string& text) {
  constexpr size_t max_records = 2048;
  constexpr size_t max_text = 4096;
  static std::mutex mutex;
  static std::unordered_map<std::string, dkim::SharedKeyRecord> records;
  {
    const std::scoped_lock lock{mutex};
    if (const auto found = records.find(text); found != records.end()) return found->second;
  }
  dkim::SharedKeyRecord record = dkim::parse_key_record(text);
  const std::scoped_lock lock{mutex};
  if (records.size() == max_records) records.clear();
  if (text.size() <= max_text) records.emplace(text, record);
  return record;
}

}  // namespace baton::verdicts
