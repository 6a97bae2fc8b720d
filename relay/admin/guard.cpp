#include "relay/admin/guard.hpp"

#include <algorithm>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/format.h>

#include "core/crypto/digest.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"

namespace baton::admin {

using net::value_in;

Guard::Guard(std::string token) : token_{std::move(token)} {
  const std::string proof = text::to_hex(crypto::hmac(crypto::Hash::sha256, token_, "cookie"));
  // Cookies ignore the port, so two relays on one host need two names.
  cookie_ = fmt::format("baton_{}={}", proof.substr(0, 6), proof.substr(6));
}

bool Guard::is_for_us(const Request& request, const settings::Settings& settings) {
  const auto url = settings::Url::parse(fmt::format("http://{}", value_in(request.fields, "host")));
  if (!url) return false;
  return url->host == "localhost" || url->host == settings.hostname.str() ||
         dns::IpAddress::parse(url->host) ||
         std::ranges::count(settings.admin->hosts, url->host, &mail::Domain::str) > 0;
}

bool Guard::admits(const Request& request) const {
  if (crypto::secrets_equal(value_in(request.fields, "authorization"), "Bearer " + token_))
    return true;
  if (request.method != "GET" && value_in(request.fields, "x-baton-console").empty()) return false;
  return std::ranges::any_of(
      text::split(value_in(request.fields, "cookie"), ';'),
      [&](std::string_view cookie) { return crypto::secrets_equal(text::trim(cookie), cookie_); });
}

std::optional<Response> Guard::log_in(std::string_view token) const {
  if (!crypto::secrets_equal(token, token_)) return std::nullopt;
  return Response{
      .status = 303,
      .fields = {{"Location", "./"}, {"Set-Cookie", cookie_ + "; HttpOnly; SameSite=Strict"}}};
}

}  // namespace baton::admin
