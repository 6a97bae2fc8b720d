#include "relay/routing/route_set.hpp"

#include <algorithm>

#include <boost/container_hash/hash.hpp>

namespace baton::routing {
namespace {

constexpr size_t max_targets = 20'000;

size_t digest_of(const std::vector<Target>& targets) {
  size_t digest = 0;
  for (const Target& target : targets) {
    boost::hash_combine(digest, target.address.local);
    boost::hash_combine(digest, target.destination);
  }
  if (!targets.empty()) boost::hash_combine(digest, targets.front().handling->rules);
  return digest;
}

bool is_same(const Target& a, const Target& b) {
  return a.address == b.address && a.destination == b.destination &&
         a.handling->rules == b.handling->rules;
}

}  // namespace

std::optional<Route> RouteSet::respelled(const settings::Settings& settings,
                                         const mail::Mailbox& recipient) const {
  // RFC 5321 §2.4: only the host that has a mailbox may say that case does not matter.
  const auto found = by_recipient_.find(recipient.folded());
  if (found == by_recipient_.end() || settings.find_domain(recipient.domain) == nullptr)
    return std::nullopt;
  Route route = routes_[found->second];
  route.recipient = recipient;
  return route;
}

bool RouteSet::add(Route route) {
  const size_t digest = digest_of(route.targets());
  const auto twin = by_targets_.find(digest);
  if (twin != by_targets_.end() &&
      std::ranges::equal(routes_[twin->second].targets(), route.targets(), is_same)) {
    route.shared_targets = routes_[twin->second].shared_targets;
  } else {
    if (!routes_.empty() && targets_ + route.targets().size() > max_targets) return false;
    targets_ += route.targets().size();
    by_targets_.emplace(digest, routes_.size());
  }
  recipients_.insert(route.recipient);
  by_recipient_.emplace(route.recipient.folded(), routes_.size());
  routes_.push_back(std::move(route));
  return true;
}

}  // namespace baton::routing
