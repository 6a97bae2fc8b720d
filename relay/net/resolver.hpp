// Answers the questions of core/'s checks: from the zone file if there is one, else from the cache
// or the network.
#pragma once

#include <chrono>
#include <functional>
#include <utility>
#include <vector>

#include "relay/net/dns_cache.hpp"
#include "relay/net/dns_channel.hpp"
#include "relay/settings/settings.hpp"

namespace baton::net {

class Resolver {
 public:
  using Deadline = std::chrono::steady_clock::time_point;

  Resolver(const Executor& executor, const settings::Dns& dns) : channel_{executor, dns.servers} {}

  static Deadline deadline_for(const settings::Dns& dns) {
    return std::chrono::steady_clock::now() + dns.timeout;
  }

  /// For one check. What the zone file or the cache has is given at once, without being wanted.
  [[nodiscard]] dns::Answers answers_at_hand(const settings::Dns& dns);

  /// Fetches all that is wanted at once. What is not there by the deadline counts as failed.
  Task<> fetch(dns::Answers& answers, Deadline deadline);

  /// Runs a check (see core/dns/answers.hpp) to its end, under one deadline.
  template <class Check>
  auto complete(Check& check, const settings::Dns& dns)
      -> Task<typename decltype(check.run(std::declval<dns::Answers&>()))::value_type> {
    const Deadline deadline = deadline_for(dns);
    for (dns::Answers answers = answers_at_hand(dns);;) {
      if (auto result = check.run(answers)) co_return std::move(*result);
      co_await fetch(answers, deadline);
    }
  }

 private:
  Task<std::vector<dns::SharedAnswer>> ask(const std::vector<dns::Question>& questions,
                                           Deadline deadline);

  DnsCache cache_;
  DnsChannel channel_;
};

}  // namespace baton::net
