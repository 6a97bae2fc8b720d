#include "core/dkim2/fields.hpp"

#include <algorithm>
#include <set>

#include <fmt/format.h>

#include "core/dkim/tag_list.hpp"
#include "core/dkim2/limits.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"

namespace baton::dkim2 {
namespace {

/// One `a:b:c` of an h= or s= tag, as written.
struct Triple {
  std::string_view first;
  std::string_view second;
  std::string_view third;
};

/// The number of a field whose tag list may be broken.
std::optional<unsigned> guess_number(std::string_view value, std::string_view tag_name) {
  while (!value.empty()) {
    const std::string_view item = value.substr(0, value.find(';'));
    const auto tag = text::cut(item, '=');
    if (tag && text::iequals(text::trim(tag->first), tag_name)) {
      return text::parse_number<unsigned>(text::trim(tag->second));
    }
    value.remove_prefix(std::min(value.size(), item.size() + 1));
  }
  return std::nullopt;
}

/// Reads typed values from one field. After a fault it returns empty values and keeps the first
/// fault, so that its callers can read straight through and ask once at the end.
class FieldReader {
 public:
  struct Kind {
    std::string_view number_tag;
    Problem syntax;
    Problem tag_missing;
  };

  FieldReader(const mail::Field& field, Kind kind, unsigned presumed_number, const Rules& rules)
      : kind_{kind}, rules_{rules}, number_{presumed_number} {
    if (field.raw.size() > limits::field_size) {
      fail(Problem::over_limit,
           fmt::format("a {} field is over {} octets", field.name, limits::field_size));
    } else if (auto tags = dkim::TagList::parse(field.value, {.fold_case = rules.folds_case})) {
      tags_ = std::move(*tags);
      number_ = ordinal(kind.number_tag);
    } else {
      number_ = guess_number(field.value, kind.number_tag).value_or(presumed_number);
      syntax_error(tags.error());
    }
  }

  [[nodiscard]] const Rules& rules() const { return rules_; }
  [[nodiscard]] unsigned number() const { return number_; }
  [[nodiscard]] const std::optional<Fault>& fault() const { return fault_; }

  void fail(Problem problem, std::string value = {}, std::string detail = {}) {
    fail(Fault{problem, 0, std::move(value), std::move(detail)});
  }
  void fail(Fault fault) {
    fault.number = number_;
    if (!fault_) fault_ = std::move(fault);
  }
  void syntax_error(std::string detail) { fail(kind_.syntax, {}, std::move(detail)); }

  [[nodiscard]] std::optional<std::string_view> optional(std::string_view name) const {
    return tags_.get(name);
  }

  std::string_view required(std::string_view name) {
    const auto value = tags_.get(name);
    if (!value) fail(kind_.tag_missing, std::string{name});
    return value.value_or("");
  }

  template <class Value>
  Value checked(std::optional<Value> value, std::string_view name, std::string_view expected) {
    if (!value) syntax_error(fmt::format("{}= is not {}", name, expected));
    return value ? std::move(*value) : Value{};
  }

  unsigned ordinal(std::string_view name) {
    auto value = text::parse_number<unsigned>(required(name));
    if (value == 0U) value.reset();
    return checked(value, name, "a number from 1 up");
  }

  mail::Domain domain(std::string_view name) {
    return checked(mail::Domain::parse(required(name)), name, "a domain");
  }

  std::string base64(std::string_view value, std::string_view name) {
    auto octets = text::from_base64(text::without_fws(value), rules_.base64);
    if (octets && octets->empty()) octets.reset();
    return checked(std::move(octets), name, "padded base64");
  }

  void check_no_space(bool has_space, std::string_view name) {
    if (has_space && !rules_.allows_space_beside_base64) {
      syntax_error(fmt::format("{}= has white space between a colon and a base64 value", name));
    }
  }

  Groups<Triple> groups(std::string_view name) {
    const std::string_view value = required(name);
    if (std::cmp_greater(std::ranges::count(value, ':'), 2 * limits::sets)) {
      fail(Problem::over_limit, fmt::format("more than {} sets in one {}=", limits::sets, name));
    }
    Groups<Triple> groups;
    for (const auto group : rules_.has_groups ? text::split(value, '|') : std::vector{value}) {
      groups.emplace_back();
      for (const std::string_view set : text::split(group, ',')) {
        const auto parts = text::split(set, ':');
        if (parts.size() != 3) syntax_error(fmt::format("{}= needs sets of three parts", name));
        if (fault_) return {};
        groups.back().push_back({text::trim(parts[0]), parts[1], parts[2]});
      }
    }
    return groups;
  }

 private:
  Kind kind_;
  const Rules& rules_;
  unsigned number_;
  dkim::TagList tags_;
  std::optional<Fault> fault_;
};

bool starts_with_space(std::string_view part) {
  return !part.empty() && text::is_fws(part.front());
}

Groups<HashSet> read_hashes(FieldReader& reader) {
  Groups<HashSet> hashes;
  std::set<std::string_view> names;
  for (const auto& group : reader.groups("h")) {
    hashes.emplace_back();
    for (const auto& [name, header, body] : group) {
      if (!is_word(name)) reader.syntax_error("h= has a malformed hash name");
      if (!names.insert(name).second && !reader.rules().allows_repeats) {
        reader.fail(Problem::duplicate_hash);
      }
      reader.check_no_space(text::trim(header) != header || starts_with_space(body), "h");
      hashes.back().push_back(
          {std::string{name}, reader.base64(header, "h"), reader.base64(body, "h")});
    }
  }
  return hashes;
}

std::optional<Recipe> read_recipe(FieldReader& reader) {
  const auto encoded = reader.optional("r");
  if (!encoded) return std::nullopt;
  auto recipe = Recipe::parse(reader.base64(*encoded, "r"), reader.rules());
  if (recipe) return std::move(*recipe);
  reader.fail(std::move(recipe.error()));
  return std::nullopt;
}

/// Also writes the field without its signature values, which is why it needs the whole field.
void read_signature_sets(FieldReader& reader, const mail::Field& field, Signature& signature) {
  std::set<std::string> selectors;
  std::string blanked;
  size_t copied = 0;
  for (const auto& group : reader.groups("s")) {
    signature.sets.emplace_back();
    for (const auto& [selector, spaced_algorithm, value] : group) {
      const std::string_view algorithm = text::trim(spaced_algorithm);
      if (!mail::Domain::parse(selector) || !is_word(algorithm)) {
        reader.syntax_error("s= has a malformed selector or algorithm name");
      }
      if (!selectors.insert(text::lower(selector)).second && !reader.rules().allows_repeats) {
        reader.fail(Problem::duplicate_selector);
      }
      reader.check_no_space(starts_with_space(value), "s");
      signature.sets.back().push_back(
          {std::string{selector}, std::string{algorithm}, reader.base64(value, "s")});
      const auto start = static_cast<size_t>(value.data() - field.value.data());
      blanked += field.value.substr(copied, start - copied);
      copied = start + value.size();
    }
  }
  blanked += field.value.substr(copied);
  signature.canonical_unsigned = canonical_field(signature_field, blanked);
}

std::string read_path(FieldReader& reader, std::string_view encoded, std::string_view name,
                      Signature& signature) {
  std::string path = reader.base64(encoded, name);
  const std::string_view domain = std::string_view{path}.substr(path.rfind('@') + 1);
  if (!reader.rules().allows_u_labels && !text::is_ascii(domain)) {
    reader.syntax_error(fmt::format("{}= has a domain that is not in A-labels", name));
  }
  if (path.starts_with('<')) return path;
  signature.has_bare_path = true;
  return '<' + path + '>';
}

void read_envelope(FieldReader& reader, Signature& signature) {
  const std::string sender = read_path(reader, reader.required("mf"), "mf", signature);
  signature.envelope.sender =
      reader.checked(mail::parse_reverse_path(sender), "mf", "a reverse-path");

  const std::string_view recipients = reader.required("rt");
  if (std::cmp_greater_equal(std::ranges::count(recipients, ','), limits::recipients)) {
    reader.fail(Problem::over_limit,
                fmt::format("more than {} recipients in one rt=", limits::recipients));
    return;
  }
  for (const std::string_view encoded : text::split(recipients, ',')) {
    const std::string path = read_path(reader, encoded, "rt", signature);
    signature.envelope.recipients.push_back(
        reader.checked(mail::parse_forward_path(path), "rt", "a list of forward-paths"));
  }
}

void read_destination(FieldReader& reader, Signature& signature) {
  if (!reader.rules().has_next_domain || !reader.optional("nd")) {
    read_envelope(reader, signature);
    return;
  }
  for (const char* name : {"mf", "rt"}) {
    if (reader.optional(name)) reader.fail(Problem::signature_tag_unexpected, name);
  }
  signature.next_domain = reader.domain("nd");
}

void read_nonce_and_flags(FieldReader& reader, Signature& signature) {
  signature.nonce = reader.optional("n").value_or("");
  if (!is_nonce(signature.nonce)) reader.syntax_error("n= is over 64 characters or holds a space");

  if (const auto flags = reader.optional("f")) {
    for (const std::string_view word : dkim::list_items(*flags, ',')) {
      if (!is_word(word)) reader.syntax_error("f= has a malformed flag");
      signature.flags.emplace_back(word);
    }
  }
  if (signature.number == 1 && signature.has_flag(flag::exploded) &&
      !reader.rules().allows_exploded_origin) {
    reader.fail(Problem::exploded_at_origin);
  }
}

}  // namespace

bool Signature::has_flag(std::string_view wanted) const {
  return std::ranges::find(flags, wanted) != flags.end();
}

std::expected<Instance, Fault> parse_instance(const mail::Field& field, unsigned presumed_number,
                                              const Rules& rules) {
  FieldReader reader{field,
                     {"m", Problem::instance_syntax, Problem::instance_tag_missing},
                     presumed_number,
                     rules};
  Instance instance{.number = reader.number(),
                    .hashes = read_hashes(reader),
                    .recipe = read_recipe(reader),
                    .canonical = canonical_field(instance_field, field.value)};
  if (const auto& fault = reader.fault()) return std::unexpected{*fault};
  return instance;
}

std::expected<Signature, Fault> parse_signature(const mail::Field& field, unsigned presumed_number,
                                                const Rules& rules) {
  FieldReader reader{field,
                     {"i", Problem::signature_syntax, Problem::signature_tag_missing},
                     presumed_number,
                     rules};
  Signature signature{.number = reader.number(),
                      .instance = reader.ordinal("m"),
                      .timestamp = reader.checked(
                          text::parse_number<std::uint64_t>(reader.required("t")), "t", "a time"),
                      .domain = reader.domain("d"),
                      .canonical = canonical_field(signature_field, field.value)};
  read_destination(reader, signature);
  read_signature_sets(reader, field, signature);
  read_nonce_and_flags(reader, signature);
  if (const auto& fault = reader.fault()) return std::unexpected{*fault};
  return signature;
}

std::string canonical_field(std::string_view name, std::string_view value) {
  return fmt::format("{}:{}\r\n", text::lower(name), text::without_fws(value));
}

bool is_dkim2_field(const mail::Field& field) {
  return field.is(instance_field) || field.is(signature_field);
}

bool is_word(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, [](char c) {
    return text::is_alnum(c) || c == '-' || c == '_';
  });
}

bool is_nonce(std::string_view text) {
  constexpr size_t max_nonce = 64;
  return text.size() <= max_nonce &&
         std::ranges::all_of(text, [](char c) { return text::is_visible(c) && c != ';'; });
}

}  // namespace baton::dkim2
