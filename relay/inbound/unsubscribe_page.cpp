#include "relay/inbound/unsubscribe_page.hpp"

#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/format.h>

#include "relay/lists/requests.hpp"
#include "relay/routing/member_token.hpp"
#include "relay/system/clock.hpp"

namespace baton::inbound {
namespace {

using Request = net::HttpServer::Request;
using Response = net::HttpServer::Response;

Response page(unsigned status, std::string_view title, std::string_view content) {
  return {
      status, "text/html; charset=utf-8",
      fmt::format(
          "<!doctype html><html lang=en><meta name=viewport content='width=device-width'>"
          "<meta name=color-scheme content='light dark'><title>{0}</title><h1>{0}</h1>{1}</html>\n",
          title, content)};
}

net::Task<Response> answer(Services services, Request request) {
  const bool acts = request.method == "POST";
  if (!acts && request.method != "GET")
    co_return Response{.status = 405, .fields = {{"Allow", "GET, POST"}}};
  const settings::SharedSettings settings = services.settings.get();
  const std::string key =
      routing::member_token_key(request.path.substr(request.path.rfind('/') + 1));
  std::optional<routing::ListRequest> found;
  queue::Aftermath aftermath;
  const auto work = [&](queue::Store& store) {
    found = routing::read_member_memo(*settings, store.recall(key, now()).value_or(""),
                                      routing::ListRequest::Kind::unsubscribe);
    if (found && acts) lists::unsubscribe(store, aftermath = {}, *found, "web");
  };
  co_await services.transact(work);
  for (const log::Event& event : aftermath.events) event.write();

  if (!found) co_return page(404, "This link is not valid", "<p>Use the one in a recent post.");
  const std::string member = net::escape_html(found->member->str());
  const std::string list = net::escape_html(found->list->address.str());
  if (acts)
    co_return page(200, "Unsubscribed",
                   fmt::format("<p>{} gets no more posts from {}.", member, list));
  co_return page(
      200, "Unsubscribe?",
      fmt::format("<p>{} will get no more posts from {}.<form method=post>"
                  "<button name=List-Unsubscribe value=One-Click>Unsubscribe</button></form>",
                  member, list));
}

}  // namespace

net::HttpServer::Site unsubscribe_site(const Services& services) {
  return {[services](Request request) { return answer(services, std::move(request)); },
          [](const Request&) { return size_t{4096}; }};
}

}  // namespace baton::inbound
