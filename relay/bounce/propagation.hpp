// Passing a bounce back one hop, as a new DSN that says nothing of where the mail went next
// (draft 01 §11.1.1, draft 09 §16).
#pragma once

#include <string>
#include <vector>

#include "relay/policy/decision.hpp"
#include "relay/queue/effect.hpp"

namespace baton::bounce {

/// Adds the DSNs, log lines and calls of the webhook that the decision leads to.
void add_effects(const policy::Case& facts, const policy::Decision& decision,
                 std::vector<queue::Effect>& effects);

/// What a bounce is about, so that a repeat of it can be told from a new one.
std::string occasion_of(const policy::Case& facts, const mail::Mailbox& recipient);

}  // namespace baton::bounce
