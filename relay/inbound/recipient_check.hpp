#pragma once

// The answer to a RCPT TO.

#include <expected>

#include "relay/inbound/shared.hpp"
#include "relay/routing/router.hpp"

namespace baton::inbound {

using routing::Routed;

/// Throws `queue::StoreError`.
net::Task<Routed> check_recipient(Shared& shared, const settings::Settings& settings,
                                  const Client& client, mail::Mailbox recipient);

}  // namespace baton::inbound
