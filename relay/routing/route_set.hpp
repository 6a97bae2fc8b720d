// The routes of one transaction. A client may name one alias a thousand times, in a thousand
// spellings, and that must not cost a thousand times as much.
#pragma once

#include <map>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "relay/routing/router.hpp"

namespace baton::routing {

class RouteSet {
 public:
  /// One for each recipient that was added, in that order.
  [[nodiscard]] std::span<const Route> routes() const { return routes_; }

  [[nodiscard]] bool contains(const mail::Mailbox& recipient) const {
    return recipients_.contains(recipient);
  }
  /// The route of an address of ours that is already here in another case or quoting.
  [[nodiscard]] std::optional<Route> respelled(const settings::Settings& settings,
                                               const mail::Mailbox& recipient) const;

  /// False, and nothing changes, if one transaction cannot hold so many targets. The first fits.
  bool add(Route route);

 private:
  std::vector<Route> routes_;
  std::set<mail::Mailbox> recipients_;
  /// Places in `routes_`: by folded recipient, and by a digest of the targets.
  std::map<std::string, size_t> by_recipient_;
  std::map<size_t, size_t> by_targets_;
  size_t targets_ = 0;
};

}  // namespace baton::routing
