#pragma once

// Passing a bounce back one hop, as a new DSN that says nothing of where the mail went next
// (draft 01 §11.1.1, draft 09 §16).

#include <string>

#include "relay/queue/effect.hpp"
#include "relay/routing/incoming.hpp"

namespace baton::bounce {

/// For a bounce from outside that has been admitted. If it goes on as something else or not at all,
/// `route` loses its targets.
queue::Effect propagate(const routing::Incoming& incoming, const queue::Id& id,
                        routing::Route& route);

/// For a report from our own server about `original`, which it replaces.
queue::Effect propagate_own(const routing::Incoming& incoming, const queue::Id& id,
                            const queue::Message& original);

/// For mail that our own server may not send on. A list manager would take a refusal for a bounce
/// from each member, so the sender of `original` is told instead, once.
queue::Effect stop_onward(const routing::Incoming& incoming, const queue::Id& id,
                          const queue::Message& original, const smtp::Reply& reason);

/// What a bounce is about, so that a repeat of it can be told from a new one.
std::string occasion_of(const routing::Incoming& incoming, const mail::Mailbox& recipient);

}  // namespace baton::bounce
