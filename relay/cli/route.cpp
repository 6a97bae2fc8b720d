#include <string>

#include <fmt/format.h>

#include "relay/cli/commands.hpp"
#include "relay/cli/input.hpp"
#include "relay/cli/output.hpp"
#include "relay/inspect/route_report.hpp"
#include "relay/routing/router.hpp"

namespace baton::cli {
namespace {

void print_report(const json::object& report) {
  fmt::print("{}\n", shown(report.at("address")));
  if (report.contains("reply")) fmt::print("  refused: {}\n", shown(report.at("reply")));
  if (report.contains("returns_to"))
    fmt::print("  is a return path for {}\n", shown(report.at("returns_to")));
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
  const settings::Settings settings = load_settings(common);
  const mail::Mailbox recipient = typed_recipient(address);
  const auto store =
      routing::is_our_return_path(settings, recipient) ? open_store(settings) : nullptr;
  const json::object report = inspect::describe_route(settings, recipient, store.get());
  if (common.json) {
    print_json(report);
  } else {
    print_report(report);
  }
  return report.at("accepted").as_bool() ? success : negative;
}

}  // namespace baton::cli
