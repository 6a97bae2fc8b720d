// What one copy gets of ours: an address in From, signatures and a return path.
#pragma once

#include <expected>
#include <optional>
#include <vector>

#include "relay/policy/decision.hpp"

namespace baton::policy {

/// Judges a copy, whichever way the mail came in. The error is why it may not leave at all.
/// `decision` need not have its rulings yet.
std::expected<Loan, smtp::Reply> lend(const Case& facts, const Decision& decision,
                                      const Route& route, const Target& target);

/// Of the recipients that a chain came to us for, one that we can sign for; if possible, one whose
/// signature would also vouch for From.
std::optional<mail::Mailbox> custodian_among(const settings::Settings& settings,
                                             const std::vector<mail::Mailbox>& recipients,
                                             const mail::Header& header);

}  // namespace baton::policy
