#include "relay/dialing/mta_sts.hpp"

#include <chrono>
#include <expected>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/text/ascii.hpp"
#include "relay/log/log.hpp"
#include "relay/net/http_client.hpp"
#include "relay/system/clock.hpp"

namespace baton::dialing {
namespace {

using smtp::StsPolicy;

constexpr std::chrono::minutes pause_after_failure{5};

net::Task<std::expected<std::string, std::string>> fetch_policy(const Services& services,
                                                                const settings::Settings& settings,
                                                                mail::Domain domain) {
  const net::HttpRequest request{{true, "mta-sts." + domain.str(), settings.delivery.mta_sts_port,
                                  "/.well-known/mta-sts.txt"}};
  auto response = co_await net::fetch(services.resolver, settings, request);
  if (!response) co_return std::unexpected{response.error()};
  if (response->status != 200) co_return std::unexpected{fmt::format("HTTP {}", response->status)};
  if (!text::istarts_with(response->content_type, "text/plain") ||
      !StsPolicy::parse(response->body))
    co_return std::unexpected{"it is no valid policy"};
  co_return std::move(response->body);
}

}  // namespace

net::Task<std::optional<StsPolicy>> find_sts_policy(const Services& services,
                                                    const settings::Settings& settings,
                                                    mail::Domain domain) {
  const dns::Lookup lookup{{{"_mta-sts." + domain.str(), dns::Type::txt}}};
  const std::vector<dns::Answer> answers =
      co_await services.resolver.complete(lookup, settings.dns);
  const std::optional<std::string> id = smtp::sts_policy_id(answers.front());

  // The second memo says that there is no need to ask about this id again yet.
  const std::string policy_key = "sts:" + domain.str();
  const std::string asked_key = "sts-asked:" + domain.str();
  std::string text;
  bool was_asked = false;
  const auto recall = [&](queue::Store& store) {
    text = store.recall(policy_key, now()).value_or("");
    was_asked = store.recall(asked_key, now()) == id;
  };
  co_await services.transact(recall);
  if (!id || was_asked) co_return StsPolicy::parse(text);

  const auto fetched = co_await fetch_policy(services, settings, domain);
  if (!fetched)
    log::Event{"mta-sts"}.with("domain", domain.str()).with("reason", fetched.error()).write();
  const std::optional<StsPolicy> policy = StsPolicy::parse(fetched.value_or(text));
  const auto remember = [&](queue::Store& store) {
    if (fetched) store.remember({policy_key, *fetched, now() + policy->max_age});
    // §10.2: it is fetched afresh well before it expires.
    store.remember({asked_key, *id, now() + (fetched ? policy->max_age / 2 : pause_after_failure)});
  };
  co_await services.transact(remember);
  co_return policy;
}

}  // namespace baton::dialing
