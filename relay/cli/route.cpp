#include <expected>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include <fmt/format.h>

#include "core/text/utf8.hpp"
#include "relay/cli/commands.hpp"
#include "relay/cli/input.hpp"
#include "relay/cli/output.hpp"
#include "relay/routing/destination.hpp"
#include "relay/routing/router.hpp"
#include "relay/settings/secrets.hpp"
#include "relay/system/clock.hpp"

namespace baton::cli {
namespace {

using Routed = std::expected<routing::Route, smtp::Reply>;

Routed route_return(settings::Settings& settings, const mail::Mailbox& address) {
  settings.srs.own = settings::load_or_create_secrets(settings.data_dir);
  const auto reversed = srs::reverse(address, settings.srs, now());
  if (!reversed) return std::unexpected{routing::refuse_return_path(address, reversed.error())};
  const auto* sender = std::get_if<mail::Mailbox>(&*reversed);
  routing::Route route =
      sender != nullptr ? routing::route_notice(settings, *sender) : routing::Route{};
  route.returns_to =
      sender != nullptr ? *sender : mail::Mailbox{"the sender stored under this token"};
  return route;
}

std::vector<std::string> edits_of(const settings::Treatment& treatment) {
  const mail::Edits& edits = treatment.edits;
  std::vector<std::string> all;
  if (!edits.subject_prefix.empty()) all.push_back("subject prefix " + edits.subject_prefix);
  if (!edits.footer.empty()) all.emplace_back("footer");
  for (const auto& [name, value] : edits.add_headers) all.push_back("adds " + name);
  for (const std::string& name : edits.remove_headers) all.push_back("removes " + name);
  if (treatment.rewrite_from == settings::RewriteFrom::always) all.emplace_back("rewrites From");
  if (treatment.rewrite_from == settings::RewriteFrom::when_needed)
    all.emplace_back("rewrites From when needed");
  if (treatment.return_domain) all.push_back("return path in " + treatment.return_domain->str());
  return all;
}

json::object describe(const settings::Settings& settings, const mail::Mailbox& address,
                      const Routed& routed) {
  json::object report{{"address", address.str()}, {"accepted", routed.has_value()}};
  if (!routed) report["reply"] = routed.error().str();
  if (routed && routed->returns_to) report["returns_to"] = routed->returns_to->str();
  json::array targets;
  for (const routing::Target& target : routed ? routed->targets : std::vector<routing::Target>{}) {
    targets.emplace_back(
        json::object{{"address", target.address.str()},
                     {"via", routing::describe(routing::next_hop(settings, target.destination))},
                     {"rules", to_json(target.handling->rules)},
                     {"edits", to_json(edits_of(target.handling->treatment))}});
  }
  report["targets"] = std::move(targets);
  const bool has_rules = !routing::is_our_return_path(settings, address);
  report["problems"] =
      to_json(has_rules ? routing::expand(settings, address).problems : std::vector<std::string>{});
  return report;
}

void print_report(const json::object& report) {
  const auto text = [](const json::value& value) { return text::printable(value.as_string()); };
  fmt::print("{}\n", text(report.at("address")));
  if (report.contains("reply")) fmt::print("  refused: {}\n", text(report.at("reply")));
  if (report.contains("returns_to"))
    fmt::print("  is a return path for {}\n", text(report.at("returns_to")));
  for (const json::value& target : report.at("targets").as_array()) {
    fmt::print("  -> {} via {}\n", text(target.at("address")), text(target.at("via")));
    for (const auto& rule : target.at("rules").as_array())
      fmt::print("       rule: {}\n", text(rule));
    for (const auto& edit : target.at("edits").as_array())
      fmt::print("       edit: {}\n", text(edit));
  }
  for (const auto& problem : report.at("problems").as_array())
    fmt::print("  problem: {}\n", text(problem));
}

}  // namespace

int route(const Common& common, const std::string& address) {
  settings::Settings settings = load_settings(common);
  const mail::Mailbox recipient = typed_recipient(address);
  const Routed routed = routing::is_our_return_path(settings, recipient)
                            ? route_return(settings, recipient)
                            : routing::route(settings, recipient, false);
  const json::object report = describe(settings, recipient, routed);
  if (common.json) {
    print_json(report);
  } else {
    print_report(report);
  }
  return routed ? success : negative;
}

}  // namespace baton::cli
