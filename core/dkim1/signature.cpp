#include "core/dkim1/signature.hpp"

#include <algorithm>
#include <cstdint>
#include <expected>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "core/dkim/signer.hpp"
#include "core/mail/mime.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"

namespace baton::dkim1 {
namespace {

using dkim::Canon;
using Problem = std::optional<std::string>;

void append_canonical(std::string& output, const mail::Field& field, Canon canon) {
  if (canon == Canon::relaxed) {
    dkim::append_relaxed(output, field);
  } else {
    output.append(field.raw).append(text::crlf);
  }
}

std::optional<Canon> parse_canon(std::string_view name) {
  if (name == "simple") return Canon::simple;
  return name == "relaxed" ? std::optional{Canon::relaxed} : std::nullopt;
}

std::string decoded(const dkim::TagList& tags, std::string_view name) {
  return text::from_base64(text::without_fws(tags.get(name).value_or("")), text::Base64Form::any)
      .value_or("");
}

Problem read_signer(Signature& signature) {
  const dkim::TagList& tags = signature.tags;
  const std::string_view algorithm = tags.get("a").value_or("");
  if (algorithm == "rsa-sha1") return "rsa-sha1 is no longer accepted";  // RFC 8301 §3.1
  const auto type = dkim::parse_algorithm(algorithm);
  if (!type || type == crypto::KeyType::mldsa44) return "a= is missing or unknown";
  const auto domain = mail::Domain::parse(tags.get("d").value_or(""));
  const auto selector = mail::Domain::parse(tags.get("s").value_or(""));
  if (!domain || !selector) return "d= or s= is missing or malformed";
  signature.key_type = *type;
  signature.domain = signature.identity = *domain;
  signature.selector = selector->str();
  signature.value = decoded(tags, "b");
  return signature.value.empty() ? Problem{"b= is missing or malformed"} : std::nullopt;
}

Problem read_times(Signature& signature) {
  const auto made = text::parse_number<std::uint64_t>(signature.tags.get("t").value_or("0"));
  if (!made) return "t= is malformed";
  if (const auto expires = signature.tags.get("x")) {
    signature.expires = text::parse_number<std::uint64_t>(*expires);
    if (signature.expires <= made) return "x= is malformed, or not after t=";
  }
  return std::nullopt;
}

Problem read_coverage(Signature& signature) {
  const dkim::TagList& tags = signature.tags;
  const std::string_view both = tags.get("c").value_or("simple");
  const auto [for_header, for_body] = text::cut(both, '/').value_or(std::pair{both, "simple"});
  const auto header = parse_canon(for_header);
  const auto body = parse_canon(for_body);
  if (!header || !body) return "c= is unknown";
  signature.header_canon = *header;
  signature.body_form.canon = *body;
  if (const auto length = tags.get("l")) {
    signature.body_form.length = text::parse_number<std::uint64_t>(*length);
    if (!signature.body_form.length) return "l= is malformed";
  }
  signature.body_hash = decoded(tags, "bh");
  const auto names = tags.get("h");
  if (signature.body_hash.empty() || !names) return "bh= or h= is missing or malformed";
  if (std::cmp_greater_equal(std::ranges::count(*names, ':'), mail::max_header_fields))
    return "h= names more fields than a header may have";
  signature.signed_names = dkim::list_items(*names, ':');
  return std::nullopt;
}

bool signs(const Signature& signature, std::string_view name) {
  return std::ranges::any_of(signature.signed_names,
                             [&](auto other) { return text::iequals(other, name); });
}

/// z= is a copy of the signed fields for people to compare; §3.5 gives it no part in verifying.
Problem read_dkim_tags(Signature& signature) {
  const dkim::TagList& tags = signature.tags;
  if (tags.get("v") != "1") return "v= is not 1";
  if (!signs(signature, "From")) return "From is not signed";
  if (!dkim::list_contains(tags.get("q").value_or("dns/txt"), ':', "dns/txt")) {
    return "q= names no known method";
  }
  if (const auto written = tags.get("i")) {
    const std::string identity = mail::from_quoted_printable(text::without_fws(*written));
    const auto domain =
        mail::Domain::parse(std::string_view{identity}.substr(identity.rfind('@') + 1));
    if (!identity.contains('@') || !domain || !domain->is_under(signature.domain))
      return "i= is not under d=";
    signature.identity = *domain;
  }
  return std::nullopt;
}

Problem read_rest(Signature& signature, Kind kind) {
  if (kind == Kind::arc_seal) {
    return signature.tags.find("h") != nullptr ? Problem{"a seal may have no h="} : std::nullopt;
  }
  if (Problem problem = read_coverage(signature)) return problem;
  if (kind == Kind::dkim) return read_dkim_tags(signature);
  return signs(signature, "ARC-Seal") ? Problem{"h= names ARC-Seal"} : std::nullopt;
}

}  // namespace

std::expected<Signature, std::string> Signature::parse(const mail::Field& field, Kind kind) {
  auto tags = dkim::TagList::parse(field.value, {.allow_utf8 = true});
  if (!tags) return std::unexpected{tags.error()};
  Signature signature{.field = field, .tags = std::move(*tags)};
  Problem problem = read_signer(signature);
  if (!problem) problem = read_times(signature);
  if (!problem) problem = read_rest(signature, kind);
  if (problem) return std::unexpected{std::move(*problem)};
  return signature;
}

std::string Signature::canonical_unsigned() const {
  const std::string_view gap = tags.find("b")->span;
  const std::string blanked =
      std::string{field.raw.begin(), gap.begin()}.append(gap.end(), field.raw.end());
  std::string output;
  append_canonical(output, mail::Field::from_raw(blanked), header_canon);
  output.resize(output.size() - text::crlf.size());
  return output;
}

std::string signed_fields(const mail::Header& header, std::span<const std::string_view> names,
                          Canon canon, const mail::Field* own) {
  // Searching the header for each name would let a sender make this quadratic.
  std::unordered_map<std::string, std::vector<const mail::Field*>> unused;
  for (const mail::Field& field : header) {
    if (own == nullptr || field.raw.data() != own->raw.data())
      unused[text::lower(field.name)].push_back(&field);
  }
  std::string output;
  for (const std::string_view name : names) {
    const auto found = unused.find(text::lower(name));
    if (found == unused.end() || found->second.empty()) continue;
    append_canonical(output, *found->second.back(), canon);
    found->second.pop_back();
  }
  return output;
}

}  // namespace baton::dkim1
