#include "relay/routing/originals.hpp"

#include <algorithm>
#include <chrono>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "core/smtp/trace.hpp"

namespace baton::routing {
namespace {

std::string unproven_key(const queue::Id& id) {
  return "unproven:" + id;
}

}  // namespace

void keep_original(const Incoming& incoming, queue::Entry& entry) {
  const queue::Arrival& arrival = entry.message.arrival;
  if (!incoming.is_from_outside() || !arrival.sender ||
      std::ranges::all_of(arrival.copies,
                          [](const queue::Copy& copy) { return copy.leaves || copy.list; }))
    return;
  const Time until = std::chrono::ceil<std::chrono::seconds>(
      arrival.time + incoming.settings.queue.keep_originals);
  if (incoming.verdicts.dkim2.passed()) entry.kept_until = until;
  if (!arrival.may_bounce) entry.memos.push_back({unproven_key(entry.message.id), "", until});
}

std::vector<queue::Id> ids_in(const mail::Header& header) {
  constexpr size_t max_ids = 5;
  std::vector<queue::Id> ids;
  for (const mail::Field& field : header) {
    if (queue::Id id = smtp::id_in(field); queue::is_id(id) && ids.size() < max_ids)
      ids.push_back(std::move(id));
  }
  return ids;
}

Original find_original(queue::Store& store, std::span<const queue::Id> ids, Time now) {
  for (const queue::Id& id : ids) {
    try {
      if (auto message = store.load_kept(id, now)) return {std::move(message)};
    } catch (const queue::DamagedMessage&) {
      continue;  // as good as gone
    }
    if (store.recall(unproven_key(id), now)) return {.is_unproven = true};
  }
  return {};
}

}  // namespace baton::routing
