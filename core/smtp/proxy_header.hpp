#pragma once

// The PROXY protocol, versions 1 and 2, by which a load balancer says whom a connection is from.

#include <optional>
#include <string_view>

#include "core/dns/ip_address.hpp"

namespace baton::smtp {

struct ProxyHeader {
  /// How many more octets to read, at most, before asking again. What follows may be TLS, so none
  /// beyond the header may be taken.
  size_t missing = 0;
  /// Empty for the proxy's own connections, such as health checks.
  std::optional<dns::IpAddress> client;

  /// Nothing if it is no such header.
  static std::optional<ProxyHeader> parse(std::string_view bytes);
};

}  // namespace baton::smtp
