#include "relay/dialing/dialer.hpp"

#include <algorithm>
#include <expected>
#include <optional>
#include <random>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include <fmt/format.h>

#include "relay/dialing/mta_sts.hpp"
#include "relay/log/log.hpp"

namespace baton::dialing {

using Level = tls::Demand::Level;
using settings::Security;

const settings::Destination& terms_for(const settings::Settings& settings,
                                       const routing::NextHop& hop) {
  std::string_view name;
  if (const auto* domain = std::get_if<mail::Domain>(&hop)) name = domain->str();
  if (const auto* transport = std::get_if<settings::Transport>(&hop)) name = transport->host;
  const auto found = settings.delivery.destinations.find(name);
  return found == settings.delivery.destinations.end() ? settings.delivery.usual : found->second;
}

net::Task<smtp::Exchangers> Dialer::find_servers() {
  smtp::ExchangerOptions options = settings_.delivery.search_options();
  options.own_hostname = settings_.hostname.str();
  options.seed = std::random_device{}();
  // The operator named this host, so it may be anywhere.
  if (transport_ != nullptr) options.allow_private = true;
  const auto* domain = std::get_if<mail::Domain>(&hop_);
  const auto search = domain != nullptr
                          ? smtp::ExchangerSearch::for_domain(*domain, options)
                          : smtp::ExchangerSearch::for_host(transport_->host, options);
  smtp::Exchangers servers = co_await services_.resolver.complete(search, settings_.dns);
  if (servers && domain != nullptr && !domain->is_literal() && settings_.delivery.uses_mta_sts) {
    sts_ = co_await find_sts_policy(services_, settings_, *domain);
  }
  co_return servers;
}

ClientSession::Plan Dialer::plan_for(const smtp::Exchanger& server) const {
  const settings::Delivery& delivery = settings_.delivery;
  const settings::Destination& terms = terms_for(settings_, hop_);
  ClientSession::Plan plan{.endpoint = {server.address, delivery.port},
                           .connect_timeout = delivery.connect_timeout,
                           .options = {settings_.hostname.str()},
                           .tls = delivery.tls,
                           .demand = {.host = server.host}};
  std::optional<Security> security = terms.security;
  if (transport_ != nullptr) {
    plan.endpoint.port = transport_->port;
    plan.has_implicit_tls = transport_->has_implicit_tls;
    plan.options.login = terms.login;
    if (transport_->is_lmtp) plan.options.dialect = smtp::Dialect::lmtp;
    if (transport_->security) security = transport_->security;
  }
  // A password never travels in the clear, and by default only to a server that proves who it is.
  if (plan.options.login || plan.has_implicit_tls)
    security = std::max(security.value_or(Security::verify), Security::encrypt);
  if (security == Security::encrypt) plan.demand.level = Level::encrypted;
  if (security == Security::verify) plan.demand.level = Level::verified;
  if (security != Security::none) plan.options.start_tls = smtp::StartTls::if_offered;
  for (const dns::IpAddress& source : delivery.sources) {
    if (transport_ == nullptr || server.address.is_public()) {
      if (source.is_v6() == server.address.is_v6()) plan.source = source;
    }
  }
  return plan;
}

net::Task<std::optional<std::string>> Dialer::apply_policies(const smtp::Exchanger& server,
                                                             tls::Demand& demand) {
  if (settings_.dns.validating && server.is_secure) {
    const dns::Lookup lookup{
        {{fmt::format("_{}._tcp.{}", settings_.delivery.port, server.host), dns::Type::tlsa}}};
    const dns::Answer tlsa =
        std::move((co_await services_.resolver.complete(lookup, settings_.dns)).front());
    if (tlsa.failed()) co_return "its TLSA records cannot be looked up";  // RFC 7672 §2.1.2
    if (tlsa.authentic && !tlsa.records.empty()) {
      for (const dns::Record& record : tlsa.records) {
        // §3.1.3: SMTP has only the usages DANE-TA and DANE-EE.
        if (record.text.size() > 3 && (record.text[0] == 2 || record.text[0] == 3))
          demand.tlsa.push_back(record.text);
      }
      demand.level = demand.tlsa.empty() ? std::max(demand.level, Level::encrypted) : Level::dane;
      demand.source = "DANE";
      if (!demand.tlsa.empty()) co_return std::nullopt;  // RFC 8461 §2: DANE comes first
    }
  }
  if (!sts_ || sts_->mode != smtp::StsPolicy::Mode::enforce) co_return std::nullopt;
  if (!sts_->allows(server.host)) co_return "the domain's MTA-STS policy does not list it";
  demand.level = Level::verified;
  demand.source = "MTA-STS";
  co_return std::nullopt;
}

net::Task<ClientSession::Opened> Dialer::open(smtp::Exchanger server) {
  ClientSession::Plan plan = plan_for(server);
  if (const auto objection = co_await apply_policies(server, plan.demand)) {
    co_return std::unexpected{ClientSession::Failure{
        {451, "4.7.5", fmt::format("{} is not used: {}", server.host, *objection)}}};
  }
  if (plan.demand.level != Level::opportunistic) plan.options.start_tls = smtp::StartTls::required;
  if (plan.has_implicit_tls) plan.options.start_tls = smtp::StartTls::never;
  ClientSession::Opened opened = co_await ClientSession::open(plan);
  if (opened || !opened.error().in_handshake || plan.demand.level != Level::opportunistic)
    co_return opened;
  // RFC 7435 §3: where nobody asked for TLS, a server whose TLS is broken still gets its mail.
  log::Event{"tls-failed"}.with("reason", opened.error().reply.text).write();
  plan.options.start_tls = smtp::StartTls::never;
  co_return co_await ClientSession::open(std::move(plan));
}

}  // namespace baton::dialing
