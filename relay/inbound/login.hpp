#pragma once

// Passwords, and the addresses that each user may send as.

#include "relay/inbound/facilities.hpp"

namespace baton::inbound {

/// On success the client becomes trusted. A failure is answered slowly.
net::Task<smtp::Reply> log_in(Facilities& facilities, Client& client, smtp::Login login);

/// Always true for a client that has not logged in, whose address is what vouches for it.
bool may_send_as(const settings::Settings& settings, const Client& client,
                 const mail::Mailbox& address);

}  // namespace baton::inbound
