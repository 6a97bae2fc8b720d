#pragma once

// From a next hop to an open session with one of its servers.

#include <variant>

#include "relay/outbound/client_session.hpp"
#include "relay/outbound/services.hpp"
#include "relay/routing/destination.hpp"

namespace baton::outbound {

class Dialer {
 public:
  /// `hop` is a domain or a transport. The arguments must outlive the dialer.
  Dialer(const Services& services, const settings::Settings& settings, const routing::NextHop& hop)
      : services_{services},
        settings_{settings},
        hop_{hop},
        transport_{std::get_if<settings::Transport>(&hop)} {}

  net::Task<smtp::Exchangers> find_servers();
  net::Task<ClientSession::Opened> open(smtp::Exchanger server);

 private:
  const Services& services_;
  const settings::Settings& settings_;
  const routing::NextHop& hop_;
  const settings::Transport* transport_;
};

}  // namespace baton::outbound
