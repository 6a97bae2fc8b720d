// The settings and the DNS, in the scheduler's terms.
#pragma once

#include "relay/scheduling/orders.hpp"
#include "relay/services/services.hpp"

namespace baton::outbound {

scheduling::Router router_for(settings::SharedSettings settings);

/// The plan of each is a `dialing::ClientSession::Plan`, or empty for the webhook.
net::Task<scheduling::Servers> find_servers(const Services& services,
                                            settings::SharedSettings settings,
                                            std::string destination);

}  // namespace baton::outbound
