#include "relay/net/http_client.hpp"

#include <algorithm>
#include <chrono>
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
  http::response_parser<http::string_body> parser;
  parser.body_limit(64 << 10);
  std::string buffer;
  co_await read_http(connection, parser, buffer, deadline);
  auto response = parser.release();
  co_return HttpResponse{response.result_int(), std::string{response[http::field::content_type]},
                         std::move(response.body())};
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
