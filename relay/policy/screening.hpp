// The reasons to refuse a message that need no content filter. Refusing now, and not by a later
// bounce, keeps us from writing to forged senders (RFC 5321 §6.2).
#pragma once

#include <span>

#include "relay/policy/case.hpp"

namespace baton::policy {

Refusal screen(const Case& facts);

Refusal refuse_loop(const Case& facts, const Route& route);

/// From one for each recipient. DATA has a single reply: a temporary refusal holds for all, and a
/// permanent one only if nobody takes the message.
Refusal refusal_of_all(std::span<const Refusal> refusals);

}  // namespace baton::policy
