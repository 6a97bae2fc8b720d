#pragma once

// The general reasons to refuse a message at the end of DATA. Refusing now, and not by a later
// bounce, keeps us from writing to forged senders (RFC 5321 §6.2).

#include <optional>

#include "core/smtp/reply.hpp"
#include "relay/routing/incoming.hpp"

namespace baton::routing {

std::optional<smtp::Reply> find_refusal(const Incoming& incoming);

/// Why one recipient cannot have the message. SMTP has no way to say so while others take it, so
/// that recipient is then accepted and fails.
std::optional<smtp::Reply> find_refusal(const Incoming& incoming, const Route& route);

}  // namespace baton::routing
