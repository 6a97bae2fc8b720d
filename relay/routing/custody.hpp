// Which of our domains answers for a copy, and what that means for its DKIM2 chain.
#pragma once

#include <optional>
#include <vector>

#include "relay/routing/incoming.hpp"

namespace baton::routing {

/// Settles who signs a copy, and how, once its edits are known.
void assign_custody(const Incoming& incoming, const Route& route, const Target& target,
                    queue::Copy& copy);

/// The domain under which the copy needs a new return path. Nothing if it keeps its sender.
std::optional<mail::Domain> return_domain_for(const Incoming& incoming, const queue::Copy& copy,
                                              const Target& target);

/// Of the recipients that a chain came to us for, one that we can sign for; if possible, one whose
/// signature would also vouch for From.
std::optional<mail::Mailbox> custodian_among(const settings::Settings& settings,
                                             const std::vector<mail::Mailbox>& recipients,
                                             const mail::Header& header);

/// The recipient as an address in one of our domains, which a bare <Postmaster> is not.
mail::Mailbox as_own_address(const settings::Settings& settings, const mail::Mailbox& recipient);

}  // namespace baton::routing
