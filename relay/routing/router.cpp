#include "relay/routing/router.hpp"

#include <algorithm>
#include <expected>
#include <iterator>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "relay/routing/destination.hpp"

namespace baton::routing {
namespace {

/// RFC 5321 §4.5.1: mail for the postmaster is never refused.
Route route_postmaster(const settings::Settings& settings, const mail::Mailbox& recipient) {
  mail::Mailbox address = recipient;
  if (settings.find_domain(address.domain) == nullptr) {
    address = settings.postmaster.value_or(mail::Mailbox{recipient.local, settings.primary_domain});
  }
  Route route{.recipient = recipient};
  if (!address.domain.empty()) route.targets = expand(settings, address).targets;
  if (route.targets.empty()) {
    route.targets = {
        {recipient, operator_destination("no postmaster address is configured"), false}};
  }
  return route;
}

}  // namespace

Routed route(const settings::Settings& settings, const mail::Mailbox& recipient, bool may_relay) {
  const mail::Domain& domain = recipient.domain;
  const bool is_hosted = settings.find_domain(domain) != nullptr;
  const bool is_known = is_hosted || std::ranges::count(settings.return_domains, domain) > 0;
  if (recipient.folded_local() == "postmaster" &&
      (is_known || domain.empty() || domain == settings.hostname)) {
    return route_postmaster(settings, recipient);
  }
  if (!is_known && !may_relay) {
    return std::unexpected{
        smtp::Reply{550, "5.7.1", bracketed(recipient) + ": relaying is denied"}};
  }
  Route route{.recipient = recipient};
  if (is_hosted || !is_known) route.targets = expand(settings, recipient).targets;
  if (route.targets.empty()) {
    return std::unexpected{smtp::Reply{550, "5.1.1", bracketed(recipient) + ": no such recipient"}};
  }
  return route;
}

Route route_notice(const settings::Settings& settings, const mail::Mailbox& sender) {
  Route route{.recipient = sender, .targets = expand(settings, sender).targets};
  // A notice is no post.
  std::erase_if(route.targets,
                [](const Target& target) { return target.handling->list != nullptr; });
  if (route.targets.empty() && settings.find_list(sender) != nullptr) {
    route.targets = {
        {sender, operator_destination("it is a notice for the address of a list"), false}};
  }
  // We may only send for this domain, while its mailboxes are wherever its MX points.
  if (route.targets.empty()) {
    route.targets = {{sender, outside_destination(sender.domain)}};
  }
  return route;
}

mail::Mailbox as_own_address(const settings::Settings& settings, const mail::Mailbox& recipient) {
  if (settings.is_ours(recipient.domain)) return recipient;
  return {"postmaster",
          settings.primary_domain.empty() ? settings.hostname : settings.primary_domain};
}

}  // namespace baton::routing
