#include "relay/inbound/recall.hpp"

#include "relay/lists/roster.hpp"

namespace baton::inbound {
namespace {

policy::Original find_original(queue::Store& store, std::span<const queue::Id> ids, Time now) {
  for (const queue::Id& id : ids) {
    try {
      if (auto message = store.load_kept(id, now)) return {std::move(message)};
    } catch (const queue::DamagedMessage&) {
      continue;  // as good as gone
    }
    if (store.recall(policy::unproven_key(id), now)) return {.is_unproven = true};
  }
  return {};
}

}  // namespace

net::Task<policy::Records> recall(const Services& services, const policy::Wanted& wanted,
                                  Time now) {
  policy::Records records;
  const auto read = [&](queue::Store& store) {
    records = {.original = find_original(store, wanted.originals, now)};
    for (const std::string& key : wanted.memos) {
      if (auto value = store.recall(key, now)) records.memos[key] = std::move(*value);
    }
    for (const settings::List* list : wanted.rosters)
      records.rosters[list] = lists::roster(*list, store);
  };
  if (!wanted.empty()) co_await services.transact(read);
  co_return records;
}

}  // namespace baton::inbound
