#pragma once

#include <vector>

#include "core/dns/ip_address.hpp"

namespace baton::system {

/// The addresses of this machine; none if they cannot be read.
std::vector<dns::IpAddress> interface_addresses();

}  // namespace baton::system
