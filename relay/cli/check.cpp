#include <algorithm>
#include <string>
#include <vector>

#include <fmt/format.h>

#include "relay/cli/input.hpp"
#include "relay/cli/output.hpp"
#include "relay/routing/audit.hpp"

namespace baton::cli {
namespace {

using routing::Finding;

std::string summary(const settings::Settings& settings) {
  size_t keys = 0;
  size_t rules = 0;
  for (const auto& [name, domain] : settings.domains) {
    keys += domain.signer.keys.size();
    rules += domain.exact_forwards.size() + domain.wildcard_forwards.size();
  }
  for (const auto& file : settings.alias_files) rules += file->entries.size();
  return fmt::format("{}, {}, {}, {}", counted(settings.listeners.size(), "listener"),
                     counted(settings.domains.size(), "domain"), counted(keys, "key"),
                     counted(rules, "forwarding rule"));
}

}  // namespace

int check(const Common& common) {
  const settings::Settings settings = load_settings(common);
  const std::vector<Finding> findings = routing::audit(settings);
  const auto problems = static_cast<size_t>(
      std::ranges::count(findings, Finding::Severity::problem, &Finding::severity));

  if (common.json) {
    json::array list;
    for (const auto& [severity, text] : findings) {
      list.emplace_back(json::object{{"severity", name(severity)}, {"text", text}});
    }
    print_json(json::object{{"ok", problems == 0}, {"findings", list}});
  } else {
    for (const auto& [severity, text] : findings) fmt::print("{}: {}\n", name(severity), text);
    fmt::print("{}: {} ({})\n", settings.file.string(),
               problems == 0 ? "ok" : counted(problems, "problem"), summary(settings));
  }
  return problems == 0 ? success : negative;
}

}  // namespace baton::cli
