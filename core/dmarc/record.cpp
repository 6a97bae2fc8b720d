#include "core/dmarc/record.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "core/dkim/key_record.hpp"
#include "core/text/ascii.hpp"

namespace baton::dmarc {
namespace {

constexpr auto policy_names = std::to_array<std::string_view>({"none", "quarantine", "reject"});

/// §4.8 has syntax errors ignored, where a DKIM tag list would be void.
Record parse(std::string_view text) {
  std::map<std::string, std::string> tags;
  for (const std::string_view item : text::split(text, ';')) {
    if (const auto tag = text::cut(item, '='))
      tags.emplace(text::lower(text::trim(tag->first)), text::lower(text::trim(tag->second)));
  }
  bool is_valid = tags.contains("p");
  const auto policy = [&](const std::string& tag, Policy otherwise) {
    if (!tags.contains(tag)) return otherwise;
    const auto* found = std::ranges::find(policy_names, tags[tag]);
    is_valid &= found != policy_names.end();
    return static_cast<Policy>(found - policy_names.begin());
  };
  Record record{.policy = policy("p", Policy::none)};
  record.for_subdomains = policy("sp", record.policy);
  record.for_absent_domains = policy("np", record.for_subdomains);
  if (!is_valid) record = {.usable = tags["rua"].contains(':')};
  record.strict_dkim = tags["adkim"] == "s";
  record.strict_spf = tags["aspf"] == "s";
  record.testing = tags["t"] == "y" || tags["pct"] == "0";
  if (tags["psd"] == "y" || tags["psd"] == "n") record.is_public_suffix = tags["psd"] == "y";
  return record;
}

}  // namespace

std::string_view name(Policy policy) {
  return policy_names.at(static_cast<size_t>(policy));
}

std::optional<Record> Record::select(const dns::Answer& answer) {
  const auto is_dmarc = [](const dns::Record& record) {
    return dkim::record_version(record.text) == "DMARC1";
  };
  if (std::ranges::count_if(answer.records, is_dmarc) != 1) return std::nullopt;
  return parse(std::ranges::find_if(answer.records, is_dmarc)->text);
}

}  // namespace baton::dmarc
