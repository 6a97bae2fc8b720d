#include "relay/dialing/dialer.hpp"

#include <algorithm>
#include <expected>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include <fmt/format.h>

#include "relay/dialing/mta_sts.hpp"
#include "relay/log/log.hpp"
#include "relay/system/random.hpp"

namespace baton::dialing {

using namespace std::chrono_literals;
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

namespace {

smtp::ExchangerSearch search_for(const settings::Settings& settings, const routing::NextHop& hop) {
  smtp::ExchangerOptions options = settings.delivery.search_options();
  options.own_hostname = settings.hostname.str();
  options.own_networks = settings.delivery.own_networks;
  options.seed = static_cast<std::uint32_t>(random_bits()());
  if (const auto* domain = std::get_if<mail::Domain>(&hop))
    return smtp::ExchangerSearch::for_domain(*domain, options);
  // The operator named this host, so it may be anywhere.
  options.allow_private = true;
  return smtp::ExchangerSearch::for_host(std::get<settings::Transport>(hop).host, options);
}

ClientSession::Plan plan_for(const settings::Settings& settings, const routing::NextHop& hop,
                             const smtp::Exchanger& server) {
  const auto* transport = std::get_if<settings::Transport>(&hop);
  const settings::Delivery& delivery = settings.delivery;
  const settings::Destination& terms = terms_for(settings, hop);
  ClientSession::Plan plan{.endpoint = {server.address, delivery.port},
                           .connect_timeout = delivery.connect_timeout,
                           .options = {settings.hostname.str()},
                           .tls = delivery.tls,
                           .demand = {.host = server.host}};
  std::optional<Security> security = terms.security;
  if (transport != nullptr) {
    plan.endpoint.port = transport->port;
    plan.has_implicit_tls = transport->has_implicit_tls;
    plan.options.login = terms.login;
    if (transport->is_lmtp) plan.options.dialect = smtp::Dialect::lmtp;
    if (transport->security) security = transport->security;
  }
  // A password never travels in the clear, and by default only to a server that proves who it is.
  if (plan.options.login || plan.has_implicit_tls)
    security = std::max(security.value_or(Security::verify), Security::encrypt);
  if (security == Security::encrypt) plan.demand.level = Level::encrypted;
  if (security == Security::verify) plan.demand.level = Level::verified;
  if (security != Security::none) plan.options.start_tls = smtp::StartTls::if_offered;
  for (const dns::IpAddress& source : delivery.sources) {
    if (transport == nullptr || server.address.is_public()) {
      if (source.is_v6() == server.address.is_v6()) plan.source = source;
    }
  }
  return plan;
}

/// Each server's TLSA answer; nothing for those that can have none that counts.
struct TlsaSearch {
  const settings::Settings& settings;
  const std::vector<smtp::Exchanger>& servers;

  std::optional<std::vector<std::optional<dns::Answer>>> run(dns::Answers& answers) const {
    std::vector<std::optional<dns::Answer>> found;
    for (const smtp::Exchanger& server : servers) {
      if (!settings.dns.validating || !server.is_secure) {
        found.emplace_back();
      } else if (const dns::Answer* answer =
                     answers.find({fmt::format("_{}._tcp.{}", settings.delivery.port, server.host),
                                   dns::Type::tlsa})) {
        found.emplace_back(*answer);
      }
    }
    return found.size() == servers.size() ? std::optional{std::move(found)} : std::nullopt;
  }
};

void demand_dane(const dns::Answer& tlsa, tls::Demand& demand) {
  for (const dns::Record& record : tlsa.records) {
    // RFC 7672 §3.1.3: SMTP has only the usages DANE-TA and DANE-EE.
    if (record.text.size() > 3 && (record.text[0] == 2 || record.text[0] == 3))
      demand.tlsa.push_back(record.text);
  }
  demand.level = demand.tlsa.empty() ? std::max(demand.level, Level::encrypted) : Level::dane;
  demand.source = "DANE";
}

/// Raises the demand to what the domain has published. Returns why not to use this server, if so.
std::string_view apply_policies(const std::optional<dns::Answer>& tlsa,
                                const std::optional<smtp::StsPolicy>& sts, tls::Demand& demand) {
  if (tlsa && tlsa->failed()) return "its TLSA records cannot be looked up";  // RFC 7672 §2.1.2
  if (tlsa && tlsa->authentic && !tlsa->records.empty()) demand_dane(*tlsa, demand);
  // RFC 8461 §2: DANE comes first.
  if (demand.level == Level::dane || !sts || sts->mode != smtp::StsPolicy::Mode::enforce) return {};
  if (!sts->allows(demand.host)) return "the domain's MTA-STS policy does not list it";
  demand.level = Level::verified;
  demand.source = "MTA-STS";
  return {};
}

}  // namespace

net::Task<Candidates> find_candidates(const Services& services, const settings::Settings& settings,
                                      const routing::NextHop& hop) {
  const smtp::ExchangerSearch search = search_for(settings, hop);
  const smtp::Exchangers servers = co_await services.resolver.complete(search, settings.dns);
  if (!servers) co_return std::unexpected{servers.error()};
  const auto* domain = std::get_if<mail::Domain>(&hop);
  std::optional<smtp::StsPolicy> sts;
  if (domain != nullptr && !domain->is_literal() && settings.delivery.uses_mta_sts)
    sts = co_await find_sts_policy(services, settings, *domain);
  const TlsaSearch tlsa_search{settings, *servers};
  const auto tlsa = co_await services.resolver.complete(tlsa_search, settings.dns);

  std::vector<Candidate> candidates;
  for (const smtp::Exchanger& server : *servers) {
    ClientSession::Plan plan = plan_for(settings, hop, server);
    const std::string_view objection = apply_policies(tlsa[candidates.size()], sts, plan.demand);
    if (plan.demand.level == Level::dane && domain != nullptr) plan.demand.domain = domain->str();
    if (plan.demand.level != Level::opportunistic)
      plan.options.start_tls = smtp::StartTls::required;
    if (plan.has_implicit_tls) plan.options.start_tls = smtp::StartTls::never;
    candidates.push_back({std::move(plan), server.preference});
    if (!objection.empty())
      candidates.back().objection = {451, "4.7.5",
                                     fmt::format("{} is not used: {}", server.host, objection)};
  }
  co_return candidates;
}

net::Task<ClientSession::Opened> dial(ClientSession::Plan plan) {
  ClientSession::Opened opened = co_await ClientSession::open(plan);
  if (opened || !opened.error().is_insecure || plan.demand.level != Level::opportunistic ||
      plan.options.start_tls == smtp::StartTls::never)
    co_return opened;
  // RFC 7435 §3: where nobody asked for TLS, a server whose TLS is broken still gets its mail.
  log::Event{"tls-failed"}.with("reason", opened.error().reply.text).write();
  plan.options.start_tls = smtp::StartTls::never;
  plan.has_fallen_back = true;
  // A server that limits connections may go on counting the broken one for a moment.
  for (auto pause = 100ms;; pause *= 2) {
    opened = co_await ClientSession::open(plan);
    if (opened || opened.error().is_silent || pause > 400ms) co_return opened;
    co_await net::pause(pause);
  }
}

}  // namespace baton::dialing
