#include "relay/planning/memos.hpp"

#include <algorithm>

namespace baton::planning {
namespace {

void keep_original(const policy::Case& facts, const policy::Decision& decision,
                   queue::Entry& entry) {
  const auto& [id, arrival, content] = entry.message;
  if (!facts.verdicts.dkim2.faults.empty())
    entry.memos.push_back({policy::failed_key(id), "", arrival.time + facts.settings.srs.max_age});
  const auto goes_on = [](const queue::Copy& copy) { return copy.leaves || copy.list; };
  if (std::ranges::all_of(arrival.copies, goes_on)) return;
  const Time until =
      std::chrono::ceil<std::chrono::seconds>(arrival.time + facts.settings.queue.keep_originals);
  if (!arrival.sender || !decision.sender_is_proven) {
    entry.memos.push_back({policy::unproven_key(id), "", until});
  } else if (facts.verdicts.dkim2.passed()) {
    entry.kept_until = until;
  }
}

void note_as_sent(const policy::Case& facts, queue::Entry& entry) {
  if (!facts.sender() || !facts.settings.verifies_bounces(*facts.sender())) return;
  std::string message_id = mail::value_of(facts.header(), "Message-ID");
  if (message_id.empty()) message_id = facts.transaction.own_message_id(facts.settings.hostname);
  entry.memos.push_back({policy::sent_key(*facts.sender(), message_id), "",
                         facts.transaction.time + facts.settings.srs.max_age});
}

}  // namespace

void add_memos(const policy::Case& facts, const policy::Decision& decision, queue::Entry& entry) {
  if (facts.is_from_outside()) {
    keep_original(facts, decision, entry);
  } else {
    note_as_sent(facts, entry);
  }
}

}  // namespace baton::planning
