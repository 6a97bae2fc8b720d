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

std::string failed_key(const queue::Id& id) {
  return "failed:" + id;
}

std::string unproven_key(const queue::Id& id) {
  return "unproven:" + id;
}

}  // namespace

void keep_original(const Incoming& incoming, queue::Entry& entry) {
  const auto& [id, arrival, content] = entry.message;
  if (!incoming.is_from_outside()) return;
  if (!incoming.verdicts.dkim2.faults.empty()) {
    entry.memos.push_back({failed_key(id), "", arrival.time + incoming.settings.srs.max_age});
  }
  const auto goes_on = [](const queue::Copy& copy) { return copy.leaves || copy.list; };
  if (std::ranges::all_of(arrival.copies, goes_on)) return;
  const Time until = std::chrono::ceil<std::chrono::seconds>(
      arrival.time + incoming.settings.queue.keep_originals);
  if (!arrival.sender || !arrival.may_bounce) {
    entry.memos.push_back({unproven_key(id), "", until});
  } else if (incoming.verdicts.dkim2.passed()) {
    entry.kept_until = until;
  }
}

bool had_failed_chain(queue::Store& store, std::span<const queue::Id> ids, Time now) {
  return std::ranges::any_of(
      ids, [&](const queue::Id& id) { return store.recall(failed_key(id), now).has_value(); });
}

dkim2::Chain chain_of(const queue::Message& original) {
  const mail::Header header = mail::Message::parse_leniently(original.content.bytes()).header;
  return dkim2::Chain::parse(header, *dkim2::find_rules(original.arrival.chain_rules)).value();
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
