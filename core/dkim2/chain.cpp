#include "core/dkim2/chain.hpp"

#include <algorithm>
#include <optional>
#include <span>
#include <string_view>
#include <utility>

#include <fmt/format.h>

#include "core/dkim2/limits.hpp"

namespace baton::dkim2 {
namespace {

template <class Parsed>
struct FieldKind {
  std::string_view name;
  std::expected<Parsed, Fault> (*parse)(const mail::Field&, unsigned, const Rules&);
  size_t limit;
  Problem missing;
  Problem duplicated;
};

template <class Parsed>
std::expected<std::vector<Parsed>, Fault> parse_all(const mail::Header& header,
                                                    const FieldKind<Parsed>& kind,
                                                    const Rules& rules) {
  if (mail::count_fields(header, kind.name) > kind.limit) {
    return std::unexpected{Fault{Problem::over_limit, 0,
                                 fmt::format("more than {} {} fields", kind.limit, kind.name)}};
  }
  std::vector<Parsed> all;
  for (size_t position = header.size(); position-- > 0;) {
    if (!header[position].is(kind.name)) continue;
    auto parsed = kind.parse(header[position], static_cast<unsigned>(all.size() + 1), rules);
    if (!parsed) return std::unexpected{std::move(parsed.error())};
    parsed->position = position;
    all.push_back(std::move(*parsed));
  }
  std::ranges::sort(all, {}, &Parsed::number);
  for (unsigned expected = 1; const Parsed& parsed : all) {
    if (parsed.number > expected) return std::unexpected{Fault{kind.missing, expected}};
    if (parsed.number < expected++) {
      return std::unexpected{Fault{kind.duplicated, parsed.number, {}, "the number is used twice"}};
    }
  }
  return all;
}

std::optional<Fault> check_pairing(const Chain& chain) {
  unsigned covered = 0;
  for (const Signature& signature : chain.signatures) {
    if (signature.instance > chain.instances.size()) {
      return Fault{Problem::instance_missing, static_cast<unsigned>(chain.instances.size() + 1)};
    }
    if (signature.instance < covered) {
      return Fault{Problem::signature_syntax,
                   signature.number,
                   {},
                   "m= is lower than in the signature before"};
    }
    covered = signature.instance;
  }
  if (covered < chain.instances.size()) return Fault{Problem::instance_unsigned, covered + 1};
  return std::nullopt;
}

}  // namespace

std::expected<std::vector<Instance>, Fault> parse_instances(const mail::Header& header,
                                                            const Rules& rules) {
  return parse_all<Instance>(header,
                             {instance_field, parse_instance, limits::instances,
                              Problem::instance_missing, Problem::instance_duplicated},
                             rules);
}

std::expected<Chain, Fault> Chain::parse(const mail::Header& header, const Rules& rules) {
  auto chain = parse_unpaired(header, rules);
  if (auto fault = chain ? check_pairing(*chain) : std::nullopt)
    return std::unexpected{std::move(*fault)};
  return chain;
}

std::expected<Chain, Fault> Chain::parse_unpaired(const mail::Header& header, const Rules& rules) {
  auto instances = parse_instances(header, rules);
  if (!instances) return std::unexpected{std::move(instances.error())};
  auto signatures =
      parse_all<Signature>(header,
                           {signature_field, parse_signature, limits::hops,
                            Problem::signature_missing, Problem::signature_duplicated},
                           rules);
  if (!signatures) return std::unexpected{std::move(signatures.error())};

  return Chain{std::move(*instances), std::move(*signatures)};
}

bool Chain::has_flag(std::string_view flag) const {
  return std::ranges::any_of(signatures, [&](const Signature& s) { return s.has_flag(flag); });
}

const Signature* Chain::maker_of(unsigned instance) const {
  const auto found = std::ranges::lower_bound(signatures, instance, {}, &Signature::instance);
  return found == signatures.end() ? nullptr : &*found;
}

std::string Chain::signed_input(const Signature& signature) const {
  std::string input;
  for (const Instance& instance : std::span{instances}.first(signature.instance)) {
    input += instance.canonical;
  }
  for (const Signature& earlier : std::span{signatures}.first(signature.number - 1)) {
    input += earlier.canonical;
  }
  return input += signature.canonical_unsigned;
}

bool has_dkim2_fields(const mail::Header& header) {
  return std::ranges::any_of(header, is_dkim2_field);
}

}  // namespace baton::dkim2
