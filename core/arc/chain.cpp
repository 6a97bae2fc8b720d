#include "core/arc/chain.hpp"

#include <algorithm>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/format.h>

#include "core/dkim/canonical.hpp"
#include "core/dkim/tag_list.hpp"
#include "core/text/ascii.hpp"

namespace baton::arc {
namespace {

using Member = const mail::Field* Set::*;

Member member_for(const mail::Field& field) {
  if (field.is(results_field)) return &Set::results;
  if (field.is(signature_field)) return &Set::signature;
  return field.is(seal_field) ? &Set::seal : nullptr;
}

std::string_view tag_in(std::string_view list, std::string_view name) {
  const auto tags = dkim::TagList::parse(list, {.allow_utf8 = true});
  return tags ? tags->get(name).value_or("") : "";
}

size_t instance_of(const mail::Field& field) {
  // The results are no tag list, but start like one.
  const std::string_view tags =
      field.is(results_field) ? field.value.substr(0, field.value.find(';')) : field.value;
  return text::parse_number<size_t>(tag_in(tags, "i")).value_or(0);
}

size_t sealed_size(std::span<const Set> sets) {
  size_t by_this_seal = 0;
  size_t by_all = 0;
  for (const Set& set : sets) {
    by_this_seal += set.results->raw.size() + set.signature->raw.size() + set.seal->raw.size();
    by_all += by_this_seal;
  }
  return by_all;
}

}  // namespace

Chain Chain::find(const mail::Header& header) {
  Chain chain;
  for (const mail::Field& field : header) {
    const Member member = member_for(field);
    if (member == nullptr) continue;
    const size_t instance = instance_of(field);
    if (instance == 0 || instance > max_sets) {
      chain.flaw = fmt::format("{} has no valid i=", field.name);
      continue;
    }
    chain.sets.resize(std::max(chain.sets.size(), instance));
    if (std::exchange(chain.sets[instance - 1].*member, &field) != nullptr) {
      chain.flaw = fmt::format("i={} has more than one {}", instance, field.name);
    }
  }
  const auto is_whole = [](const Set& set) { return set.results && set.signature && set.seal; };
  if (chain.flaw.empty() && !std::ranges::all_of(chain.sets, is_whole))
    chain.flaw = "a set is not whole";
  if (chain.flaw.empty() && sealed_size(chain.sets) > max_sealed_size)
    chain.flaw = fmt::format("the seals cover over {} octets", max_sealed_size);
  return chain;
}

std::string Chain::sealed_input(size_t instance) const {
  std::string input;
  for (const Set& set : std::span{sets}.first(instance)) {
    dkim::append_relaxed(input, *set.results);
    dkim::append_relaxed(input, *set.signature);
    if (&set != &sets[instance - 1]) dkim::append_relaxed(input, *set.seal);
  }
  return input;
}

std::string_view status_in(const mail::Field* seal) {
  return seal == nullptr ? "" : tag_in(seal->value, "cv");
}

}  // namespace baton::arc
