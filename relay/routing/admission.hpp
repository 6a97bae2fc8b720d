// Every reason to refuse a message at the end of DATA. Refusing now, and not by a later bounce,
// keeps us from writing to forged senders (RFC 5321 §6.2).
#pragma once

#include <optional>

#include "relay/routing/incoming.hpp"

namespace baton::routing {

std::optional<smtp::Reply> find_refusal(const Incoming& incoming);

/// True if this route has already forwarded the message once.
bool has_looped(const mail::Header& header, const Route& route);

}  // namespace baton::routing
