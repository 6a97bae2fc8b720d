#include "relay/outbound/loaded_message.hpp"

#include <algorithm>
#include <string_view>
#include <utility>

#include "relay/policy/resumption.hpp"
#include "relay/queue/store.hpp"

namespace baton::outbound {
namespace {

constexpr size_t max_weight = size_t{32} << 20;
constexpr size_t max_copies_kept = 8;

/// A mapped file takes no heap, but there is a limit to mappings too.
size_t weight_of(const LoadedMessage& loaded) {
  constexpr size_t overhead = size_t{8} << 10;
  return overhead + std::min(loaded.message().content.bytes().size(), queue::Spool::max_in_memory);
}

mail::Message parse_stored(std::string_view bytes) {
  auto parsed = mail::Message::parse(bytes);
  if (!parsed) throw queue::DamagedMessage{parsed.error()};
  return std::move(*parsed);
}

}  // namespace

LoadedMessage::LoadedMessage(queue::Message message)
    : message_{std::move(message)}, parsed_{parse_stored(message_.content.bytes())} {
  const queue::Arrival& arrival = message_.arrival;
  if (arrival.resumed_chain.empty()) return;
  parsed_.header = policy::resumed_header(std::move(parsed_.header), arrival.resumed_chain,
                                          arrival.passes_both_drafts);
}

const queue::Copy& LoadedMessage::plan(size_t index) const {
  if (index >= message_.arrival.copies.size()) throw queue::DamagedMessage{"a copy has no plan"};
  return message_.arrival.copies[index];
}

std::shared_ptr<const OutgoingCopy> LoadedMessage::copy(size_t index,
                                                        const settings::SharedSettings& settings) {
  const std::scoped_lock lock{mutex_};
  const auto found = copies_.find(index);
  if (found != copies_.end() && found->second->settings() == settings) return found->second;
  if (copies_.size() == max_copies_kept) copies_.erase(copies_.begin());
  return copies_[index] = std::make_shared<OutgoingCopy>(settings, message_, parsed_, plan(index));
}

SharedMessage MessageCache::find(const queue::Id& id) {
  const std::scoped_lock lock{mutex_};
  const auto found = by_id_.find(id);
  if (found == by_id_.end()) return nullptr;
  by_use_.splice(by_use_.begin(), by_use_, found->second);
  return by_use_.front();
}

void MessageCache::add(SharedMessage loaded) {
  const std::scoped_lock lock{mutex_};
  remove_locked(loaded->message().id);
  weight_ += weight_of(*loaded);
  by_use_.push_front(std::move(loaded));
  by_id_.emplace(by_use_.front()->message().id, by_use_.begin());
  while (weight_ > max_weight) remove_locked(by_use_.back()->message().id);
}

void MessageCache::remove(const queue::Id& id) {
  const std::scoped_lock lock{mutex_};
  remove_locked(id);
}

void MessageCache::remove_locked(const queue::Id& id) {
  const auto found = by_id_.find(id);
  if (found == by_id_.end()) return;
  const auto place = found->second;
  by_id_.erase(found);
  weight_ -= weight_of(**place);
  by_use_.erase(place);
}

}  // namespace baton::outbound
