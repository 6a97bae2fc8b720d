#pragma once

// One-click unsubscription (RFC 8058). Only POST acts, because link scanners fetch what they see.

#include "relay/net/http_server.hpp"
#include "relay/services/services.hpp"

namespace baton::inbound {

net::HttpServer::Site unsubscribe_site(const Services& services);

}  // namespace baton::inbound
