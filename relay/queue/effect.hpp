#pragma once

// What has to happen in the same transaction as something else, and only if that commits.

#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "relay/log/log.hpp"
#include "relay/queue/store.hpp"

namespace baton::queue {

/// To be dispatched and logged once the transaction is on disk.
struct Aftermath {
  std::vector<Entry> entries;
  std::vector<log::Event> events;
  /// The message that caused all this is a bounce that has come before.
  bool is_repeat = false;

  void add(Store& store, Entry entry) {
    store.add(entry);
    if (entry.is_held) entry.recipients.clear();
    entries.push_back(std::move(entry));
  }
};

/// Like all work on the store, it may be run again after a roll-back.
using Effect = std::function<void(Store&, Aftermath&)>;

/// True the first time that it is asked about a text, until `expires`.
bool is_first_sighting(Store& store, std::string_view text, Time expires);
/// Short enough to be a key, whatever the text.
std::string fingerprint(std::string_view text);

}  // namespace baton::queue
