#pragma once

// From a next hop to an open session with one of its servers, as secure as anyone has asked for.

#include <optional>
#include <string>
#include <variant>

#include "core/smtp/sts_policy.hpp"
#include "relay/dialing/client_session.hpp"
#include "relay/routing/destination.hpp"
#include "relay/services/services.hpp"

namespace baton::dialing {

const settings::Destination& terms_for(const settings::Settings& settings,
                                       const routing::NextHop& hop);

class Dialer {
 public:
  /// `hop` is a domain or a transport. The arguments must outlive the dialer.
  Dialer(const Services& services, const settings::Settings& settings, const routing::NextHop& hop)
      : services_{services},
        settings_{settings},
        hop_{hop},
        transport_{std::get_if<settings::Transport>(&hop)} {}

  /// Call it before `open`.
  net::Task<smtp::Exchangers> find_servers();
  net::Task<ClientSession::Opened> open(smtp::Exchanger server);

 private:
  [[nodiscard]] ClientSession::Plan plan_for(const smtp::Exchanger& server) const;
  /// Raises the demand to what the domain has published. The error is why not to use this server.
  net::Task<std::optional<std::string>> apply_policies(const smtp::Exchanger& server,
                                                       tls::Demand& demand);

  const Services& services_;
  const settings::Settings& settings_;
  const routing::NextHop& hop_;
  const settings::Transport* transport_;
  std::optional<smtp::StsPolicy> sts_;
};

}  // namespace baton::dialing
