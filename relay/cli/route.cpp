#include <string>
#include <utility>

#include <fmt/format.h>

#include "relay/cli/commands.hpp"
#include "relay/cli/input.hpp"
#include "relay/cli/output.hpp"
#include "relay/inspect/route_report.hpp"
#include "relay/routing/secrets.hpp"
#include "relay/routing/stored_routes.hpp"

namespace baton::cli {
namespace {

void print_report(const json::object& report) {
  fmt::print("{}\n", shown(report.at("address")));
  if (report.contains("reply")) fmt::print("  refused: {}\n", shown(report.at("reply")));
  for (const auto& [key, words] : {std::pair{"returns_to", "is a return path for"},
                                   std::pair{"bounces_for", "takes a member's bounces for"},
                                   std::pair{"unsubscribes_from", "unsubscribes from"}}) {
    if (report.contains(key)) fmt::print("  {} {}\n", words, shown(report.at(key)));
  }
  for (const json::value& target : report.at("targets").as_array()) {
    fmt::print("  -> {} via {}\n", shown(target.at("address")), shown(target.at("via")));
    for (const auto& rule : target.at("rules").as_array())
      fmt::print("       rule: {}\n", shown(rule));
    for (const auto& edit : target.at("edits").as_array())
      fmt::print("       edit: {}\n", shown(edit));
  }
  for (const auto& problem : report.at("problems").as_array())
    fmt::print("  problem: {}\n", shown(problem));
}

}  // namespace

int route(const Common& common, const std::string& address) {
  settings::Settings settings = load_settings(common);
  const mail::Mailbox recipient = typed_recipient(address);
  const auto store = routing::needs_store(settings, recipient) ? open_store(settings) : nullptr;
  if (store) settings.srs.own = routing::secrets_in_force(settings, *store);
  const json::object report = inspect::describe_route(settings, recipient, store.get());
  if (common.json) {
    print_json(report);
  } else {
    print_report(report);
  }
  return report.at("accepted").as_bool() ? success : negative;
}

}  // namespace baton::cli
