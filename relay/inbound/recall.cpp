#include "relay/inbound/recall.hpp"

#include "relay/lists/roster.hpp"

namespace baton::inbound {
namespace {

std::optional<queue::Message> find_kept(queue::Store& store, const queue::Id& id, Time now) {
  try {
    return store.load_kept(id, now);
  } catch (const queue::DamagedMessage&) {
    return std::nullopt;  // as good as gone
  }
}

std::optional<policy::Handover> find_handover(queue::Store& store, const queue::Id& id, Time now) {
  if (const auto memo = store.recall(policy::handover_key(id), now))
    return policy::Handover::parse(*memo);
  if (!store.recall(policy::unproven_key(id), now)) return std::nullopt;
  return policy::Handover{.standing = policy::Standing::entitled};
}

policy::Records find_original(queue::Store& store, std::span<const queue::Id> ids, Time now) {
  for (const queue::Id& id : ids) {
    auto handover = find_handover(store, id, now);
    auto kept =
        find_kept(store, handover && !handover->original.empty() ? handover->original : id, now);
    if (handover || kept) return {std::move(handover), std::move(kept)};
  }
  return {};
}

}  // namespace

policy::Records recall(queue::Store& store, const policy::Wanted& wanted, Time now) {
  policy::Records records = find_original(store, wanted.originals, now);
  for (const std::string& key : wanted.memos) {
    if (auto value = store.recall(key, now)) records.memos[key] = std::move(*value);
  }
  for (const settings::List* list : wanted.rosters)
    records.rosters[list] = lists::roster(*list, store);
  return records;
}

}  // namespace baton::inbound
