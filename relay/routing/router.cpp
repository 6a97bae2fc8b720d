#include "relay/routing/router.hpp"

#include <algorithm>
#include <iterator>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "relay/routing/destination.hpp"

namespace baton::routing {
namespace {

using settings::Forward;
using SharedHandling = std::shared_ptr<const Handling>;

constexpr size_t max_depth = 50;
constexpr size_t max_addresses = 100'000;

std::string key_of(const mail::Mailbox& address) {
  return address.folded_local() + '@' + address.domain.str();
}

/// Some servers read these as a further address to relay to.
bool hides_an_address(std::string_view local) {
  return local.find_first_of("@%!") != std::string_view::npos;
}

void join(std::string& text, std::string_view separator, const std::string& more) {
  if (!text.empty() && !more.empty()) text += separator;
  text += more;
}

/// As if the mail had passed through each rule in turn.
SharedHandling followed_by(const Handling& outer, std::string rule,
                           const settings::Treatment& inner = {}) {
  auto handling = std::make_shared<Handling>(outer);
  handling->rules.push_back(std::move(rule));
  auto& [edits, rewrite_from, return_domain] = handling->treatment;
  std::string prefix = inner.edits.subject_prefix;
  join(prefix, " ", edits.subject_prefix);
  edits.subject_prefix = std::move(prefix);
  join(edits.footer, "\n", inner.edits.footer);
  std::ranges::copy(inner.edits.add_headers, std::back_inserter(edits.add_headers));
  std::ranges::copy(inner.edits.remove_headers, std::back_inserter(edits.remove_headers));
  rewrite_from = std::max(rewrite_from, inner.rewrite_from);
  if (inner.return_domain) return_domain = inner.return_domain;
  return handling;
}

const Forward* find_forward(const settings::Domain& domain, const std::string& local) {
  if (const auto exact = domain.exact_forwards.find(local); exact != domain.exact_forwards.end()) {
    return &exact->second;
  }
  if (hides_an_address(local)) return nullptr;
  const auto wildcard = std::ranges::find_if(
      domain.wildcard_forwards, [&](const Forward& rule) { return matches(rule.pattern, local); });
  return wildcard == domain.wildcard_forwards.end() ? nullptr : &*wildcard;
}

class Expander {
 public:
  explicit Expander(const settings::Settings& settings) : settings_{settings} {}

  Expansion run(const mail::Mailbox& address) && {
    visit(address, std::make_shared<Handling>());
    return std::move(result_);
  }

 private:
  void visit(const mail::Mailbox& address, const SharedHandling& handling) {
    const settings::Domain* domain = settings_.find_domain(address.domain);
    const std::string key = domain != nullptr ? key_of(address) : address.str();
    if (std::ranges::find(path_, key) != path_.end()) {
      // An address that lists itself means "and my own mailbox", as it does to Postfix.
      if (key != path_.back() || !deliver_locally(*domain, address, handling)) {
        report(key, "is a loop");
      }
    } else if (!seen_.insert(key).second) {
      return;
    } else if (path_.size() == max_depth || seen_.size() > max_addresses) {
      report(key, fmt::format("is over {} levels or {} addresses", max_depth, max_addresses));
    } else if (domain == nullptr) {
      add(address, outside_destination(address.domain), true, handling);
    } else {
      path_.push_back(key);
      const bool is_known = apply_rules(*domain, address, handling);
      path_.pop_back();
      if (!is_known) report(key, "matches no rule, and its domain has no relay_to");
    }
  }

  bool apply_rules(const settings::Domain& domain, const mail::Mailbox& address,
                   const SharedHandling& handling) {
    const std::string local = address.folded_local();
    if (local == "postmaster" && settings_.postmaster && !domain.exact_forwards.contains(local) &&
        key_of(*settings_.postmaster) != key_of(address)) {
      visit(*settings_.postmaster, followed_by(*handling, "postmaster"));
      return true;
    }
    const Forward* forward = find_forward(domain, local);
    if (forward == nullptr) return deliver_locally(domain, address, handling);

    const SharedHandling next = followed_by(
        *handling, fmt::format("{}@{} ({})", forward->pattern, domain.name.str(), forward->source),
        forward->treatment);
    if (forward->transport) add(address, transport_destination(*forward->transport), false, next);
    for (const mail::Mailbox& target : forward->to) visit(target, next);
    return true;
  }

  bool deliver_locally(const settings::Domain& domain, const mail::Mailbox& address,
                       const SharedHandling& handling) {
    if (!domain.relay_to || hides_an_address(address.local)) return false;
    add(address, own_server_destination(domain.name), false,
        followed_by(*handling, "relay_to of " + domain.name.str()));
    return true;
  }

  void add(const mail::Mailbox& address, std::string destination, bool leaves,
           SharedHandling handling) {
    result_.targets.push_back({address, std::move(destination), leaves, std::move(handling)});
  }

  void report(const std::string& key, std::string_view problem) {
    constexpr size_t max_problems = 10;
    if (result_.problems.size() == max_problems) return;
    result_.problems.push_back(fmt::format("{}{}{} {}", fmt::join(path_, " -> "),
                                           path_.empty() ? "" : " -> ", key, problem));
  }

  const settings::Settings& settings_;
  std::vector<std::string> path_;
  std::set<std::string> seen_;
  Expansion result_;
};

Target plain_target(const mail::Mailbox& address, std::string destination, bool leaves) {
  return {address, std::move(destination), leaves, std::make_shared<Handling>()};
}

/// RFC 5321 §4.5.1: mail for the postmaster is never refused.
Route route_postmaster(const settings::Settings& settings, const mail::Mailbox& recipient) {
  mail::Mailbox address = recipient;
  if (settings.find_domain(address.domain) == nullptr) {
    address = settings.postmaster.value_or(mail::Mailbox{recipient.local, settings.primary_domain});
  }
  Route route{.recipient = recipient};
  if (!address.domain.empty()) route.targets = expand(settings, address).targets;
  if (route.targets.empty()) {
    route.targets = {plain_target(
        recipient, dead_end_destination("5.3.5", "no postmaster address is configured"), false)};
  }
  return route;
}

}  // namespace

Expansion expand(const settings::Settings& settings, const mail::Mailbox& address) {
  return Expander{settings}.run(address);
}

std::expected<Route, smtp::Reply> route(const settings::Settings& settings,
                                        const mail::Mailbox& recipient, bool may_relay) {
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
  // We may only send for this domain, while its mailboxes are wherever its MX points.
  if (route.targets.empty()) {
    route.targets = {plain_target(sender, outside_destination(sender.domain), true)};
  }
  return route;
}

bool is_our_return_path(const settings::Settings& settings, const mail::Mailbox& address) {
  return srs::looks_rewritten(address) &&
         (settings.find_domain(address.domain) != nullptr ||
          std::ranges::count(settings.return_domains, address.domain) > 0);
}

bool matches(std::string_view pattern, std::string_view text) {
  const size_t first_star = pattern.find('*');
  if (first_star == std::string_view::npos) return pattern == text;
  if (!text.starts_with(pattern.substr(0, first_star))) return false;
  text.remove_prefix(first_star);
  pattern.remove_prefix(first_star + 1);
  // The earliest place for each middle part leaves the most room for the rest.
  for (size_t star = pattern.find('*'); star != std::string_view::npos; star = pattern.find('*')) {
    const size_t at = text.find(pattern.substr(0, star));
    if (at == std::string_view::npos) return false;
    text.remove_prefix(at + star);
    pattern.remove_prefix(star + 1);
  }
  return text.ends_with(pattern);
}

}  // namespace baton::routing
