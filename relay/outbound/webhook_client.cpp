#include "relay/outbound/webhook_client.hpp"

#include <string>
#include <utility>

#include <fmt/format.h>

#include "core/crypto/digest.hpp"
#include "core/text/base64.hpp"
#include "relay/net/http_client.hpp"

namespace baton::outbound {

net::Task<smtp::Reply> call_webhook(const Services& services, const settings::Settings& settings,
                                    const queue::Message& call) {
  if (!settings.bounce.webhook) co_return smtp::Reply{451, "4.3.5", "no webhook is configured"};
  const auto& [url, secret] = *settings.bounce.webhook;
  net::HttpRequest request{
      .url = url,
      .body = std::string{mail::Message::parse_leniently(call.content.bytes()).body},
      .allow_private = true,
      .wants_body = false};
  request.fields.emplace_back("Content-Type", "application/json");
  request.fields.emplace_back(
      "Baton-Signature",
      "sha256=" + text::to_hex(crypto::hmac(crypto::Hash::sha256, secret, request.body)));
  const auto response = co_await net::fetch(services.resolver, settings, std::move(request));
  if (!response) co_return smtp::Reply{451, "4.4.1", response.error()};
  const std::string status = fmt::format("HTTP {}", response->status);
  co_return response->status / 100 == 2 ? smtp::Reply{250, "2.0.0", status}
                                        : smtp::Reply{451, "4.3.0", status};
}

}  // namespace baton::outbound
