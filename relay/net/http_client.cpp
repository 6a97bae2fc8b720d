#include "relay/net/http_client.hpp"

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <expected>
#include <sstream>
#include <string>
#include <utility>

#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <fmt/format.h>

#include "core/smtp/mail_exchangers.hpp"
#include "relay/net/connection.hpp"
#include "relay/net/http_reader.hpp"

namespace baton::net {
namespace {

namespace http = boost::beast::http;

constexpr std::uint32_t max_response_part = 64 << 10;
constexpr size_t max_interim_responses = 20;

std::string serialize(const HttpRequest& request) {
  http::request<http::string_body> message{
      request.body.empty() ? http::verb::get : http::verb::post, request.url.target, 11,
      request.body};
  message.set(http::field::host, request.url.authority());
  message.set(http::field::user_agent, "baton");
  for (const auto& [name, value] : request.fields) message.set(name, value);
  message.keep_alive(false);
  message.prepare_payload();
  return (std::ostringstream{} << message).str();
}

Task<HttpResponse> read_one_response(Connection& connection, std::string& buffer, bool wants_body,
                                     Clock::time_point deadline) {
  http::response_parser<http::string_body> parser;
  parser.header_limit(max_response_part);
  parser.body_limit(wants_body ? max_response_part : UINT64_MAX);
  parser.get().result(0U);  // Beast's default is 200
  try {
    co_await read_http(connection, parser, buffer, deadline,
                       wants_body ? HttpPart::whole : HttpPart::header);
  } catch (const ConnectionError&) {
    // The fields that frame a body may be wrong too.
    if (wants_body || parser.get().result_int() < 200) throw;
  }
  auto response = parser.release();
  co_return HttpResponse{response.result_int(), std::string{response[http::field::content_type]},
                         std::move(response.body())};
}

/// RFC 9110 §15.2: interim responses may come unasked. After a 101, no more HTTP does.
Task<HttpResponse> read_final_response(Connection& connection, bool wants_body,
                                       Clock::time_point deadline) {
  std::string buffer;
  for (size_t interim = 0; interim <= max_interim_responses; ++interim) {
    HttpResponse response = co_await read_one_response(connection, buffer, wants_body, deadline);
    if (response.status / 100 != 1 || response.status == 101) co_return response;
  }
  throw ConnectionError{"bad HTTP: too many interim responses", false};
}

Task<HttpResponse> exchange(const settings::Settings& settings, const HttpRequest& request,
                            Endpoint endpoint, Clock::time_point deadline) {
  Connection connection = co_await Connection::open(
      endpoint, std::min(settings.delivery.connect_timeout, until(deadline)));
  if (request.url.is_https) {
    const tls::Demand demand{tls::Demand::Level::verified, request.url.host};
    co_await connection.start_tls(settings.delivery.tls.start(demand), until(deadline));
  }
  const std::string bytes = serialize(request);
  co_await connection.write(bytes, until(deadline));
  co_return co_await read_final_response(connection, request.wants_body, deadline);
}

}  // namespace

Task<std::expected<HttpResponse, std::string>> fetch(Resolver& resolver,
                                                     const settings::Settings& settings,
                                                     HttpRequest request) {
  const auto deadline = Clock::now() + std::chrono::minutes{1};
  smtp::ExchangerOptions options = settings.delivery.search_options();
  options.allow_private |= request.allow_private;
  const auto search = smtp::ExchangerSearch::for_host(request.url.host, options);
  const smtp::Exchangers servers = co_await resolver.complete(search, settings.dns);
  if (!servers) co_return std::unexpected{servers.error().text};
  std::string trouble;
  for (const smtp::Exchanger& server : *servers) {
    const Endpoint endpoint{server.address, request.url.port};
    try {
      co_return co_await exchange(settings, request, endpoint, deadline);
    } catch (const ConnectionError& error) {
      trouble = fmt::format("{}: {}", endpoint.str(), error.what());
    }
  }
  co_return std::unexpected{trouble};
}

}  // namespace baton::net
