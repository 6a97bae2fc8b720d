#pragma once

// Mail that we hand to a server of ours may come back: as a bounce, or changed and sent on. This
// keeps what is needed then, and finds it again by the queue id in our Received field, which only
// someone who has the message can know.

#include <optional>
#include <span>
#include <vector>

#include "relay/queue/store.hpp"
#include "relay/routing/incoming.hpp"

namespace baton::routing {

void keep_original(const Incoming& incoming, queue::Entry& entry);

struct Original {
  /// Kept only if it arrived with a chain that passed.
  std::optional<queue::Message> message;
  /// Nothing authenticated its sender.
  bool is_unproven = false;
};

/// The queue ids in a header, newest first.
std::vector<queue::Id> ids_in(const mail::Header& header);
Original find_original(queue::Store& store, std::span<const queue::Id> ids, Time now);

/// Draft 01 §9.1: such mail gets no DSN, not even a later hop's.
bool had_failed_chain(queue::Store& store, std::span<const queue::Id> ids, Time now);

/// Of a message that was kept, and so had one that passed.
dkim2::Chain chain_of(const queue::Message& original);

}  // namespace baton::routing
