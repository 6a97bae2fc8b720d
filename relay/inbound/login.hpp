#pragma once

// Passwords.

#include "relay/inbound/shared.hpp"

namespace baton::inbound {

/// On success the client becomes trusted. A failure is answered slowly.
net::Task<smtp::Reply> log_in(Shared& shared, Client& client, smtp::Login login);

}  // namespace baton::inbound
