#include "relay/outbound/dialer.hpp"

#include <random>

namespace baton::outbound {

net::Task<smtp::Exchangers> Dialer::find_servers() {
  smtp::ExchangerOptions options = settings_.delivery.search_options();
  options.own_hostname = settings_.hostname.str();
  options.seed = std::random_device{}();
  // The operator named this host, so it may be anywhere.
  if (transport_ != nullptr) options.allow_private = true;
  const auto search =
      transport_ != nullptr
          ? smtp::ExchangerSearch::for_host(transport_->host, options)
          : smtp::ExchangerSearch::for_domain(std::get<mail::Domain>(hop_), options);
  co_return co_await services_.resolver.complete(search, settings_.dns);
}

net::Task<ClientSession::Opened> Dialer::open(smtp::Exchanger server) {
  const net::Endpoint endpoint{server.address,
                               transport_ != nullptr ? transport_->port : settings_.delivery.port};
  const bool is_lmtp = transport_ != nullptr && transport_->is_lmtp;
  const smtp::ClientOptions options{settings_.hostname.str(),
                                    is_lmtp ? smtp::Dialect::lmtp : smtp::Dialect::smtp};
  co_return co_await ClientSession::open(server.host, endpoint, options,
                                         settings_.delivery.connect_timeout);
}

}  // namespace baton::outbound
