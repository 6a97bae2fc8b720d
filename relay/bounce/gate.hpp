#pragma once

// Which bounces are refused at the door.

#include <optional>

#include "core/smtp/reply.hpp"
#include "relay/queue/store.hpp"
#include "relay/routing/incoming.hpp"

namespace baton::bounce {

/// For a DSN whose returned message proves it false (draft 01 §11.1.2).
std::optional<smtp::Reply> find_refusal(const routing::Incoming& incoming);

// For domains with `verify_bounces`: their outgoing mail is noted by sender and Message-ID, and a
// bounce has to quote one.

void note_as_sent(const routing::Incoming& incoming, queue::Entry& entry);
bool must_have_been_sent(const routing::Incoming& incoming);
std::optional<smtp::Reply> refuse_unless_sent(const routing::Incoming& incoming,
                                              queue::Store& store);

/// For a bounce to a return path that quotes a message.
std::optional<smtp::Reply> refuse_if_chain_failed(const routing::Incoming& incoming,
                                                  queue::Store& store);

}  // namespace baton::bounce
