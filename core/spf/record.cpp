#include "core/spf/record.hpp"

#include <algorithm>
#include <array>
#include <expected>
#include <string>
#include <string_view>
#include <utility>

#include "core/text/ascii.hpp"

namespace baton::spf {
namespace {

using Mechanism = Directive::Mechanism;
using Use = MacroString::Use;
constexpr std::string_view version = "v=spf1";

/// Takes a prefix length and the `mark` before it off the end, if they are there.
bool take_length(std::string_view& text, std::string_view mark, unsigned& length) {
  const size_t digits_at = text.find_last_not_of("0123456789") + 1;
  const std::string_view digits = text.substr(digits_at);
  if (digits.empty() || !text.substr(0, digits_at).ends_with(mark)) return true;
  const auto value = text::parse_number<unsigned>(digits);
  if (!value || *value > length || (digits.size() > 1 && digits.front() == '0')) return false;
  length = *value;
  text.remove_suffix(mark.size() + digits.size());
  return true;
}

bool read_network(std::string_view rest, Directive& directive) {
  const bool is_v6 = directive.mechanism == Mechanism::ip6;
  unsigned length = is_v6 ? 128 : 32;
  if (!rest.starts_with(':') || !take_length(rest, "/", length)) return false;
  const auto address = dns::IpAddress::parse(rest.substr(1));
  if (!address || address->is_v6() != is_v6) return false;
  directive.network = {*address, length};
  return true;
}

bool read_arguments(std::string_view rest, Directive& directive) {
  using enum Mechanism;
  const Mechanism kind = directive.mechanism;
  if (kind == all) return rest.empty();
  if (kind == ip4 || kind == ip6) return read_network(rest, directive);
  if ((kind == a || kind == mx) && !(take_length(rest, "//", directive.ip6_length) &&
                                     take_length(rest, "/", directive.ip4_length))) {
    return false;
  }
  if (rest.empty()) return kind != include && kind != exists;
  directive.target = MacroString::parse(rest.substr(1), Use::domain);
  return rest.starts_with(':') && directive.target;
}

bool read_directive(std::string_view term, Record& record) {
  static constexpr auto names =
      std::to_array<std::string_view>({"all", "include", "a", "mx", "ptr", "ip4", "ip6", "exists"});
  Directive& directive = record.directives.emplace_back();
  if (const size_t at = std::string_view{"+-~?"}.find(term.front()); at != std::string_view::npos) {
    directive.on_match =
        std::array{State::pass, State::fail, State::softfail, State::neutral}.at(at);
    term.remove_prefix(1);
  }
  const std::string name = text::lower(term.substr(0, term.find_first_of(":/")));
  const auto* found = std::ranges::find(names, name);
  if (found == names.end()) return false;
  directive.mechanism = static_cast<Mechanism>(found - names.begin());
  return read_arguments(term.substr(name.size()), directive);
}

bool is_modifier_name(std::string_view name) {
  return !name.empty() && text::is_alpha(name.front()) && std::ranges::all_of(name, [](char c) {
    return text::is_alnum(c) || c == '-' || c == '_' || c == '.';
  });
}

bool read_term(std::string_view term, Record& record) {
  const auto modifier = text::cut(term, '=');
  if (!modifier || !is_modifier_name(modifier->first)) return read_directive(term, record);
  const auto [name, value] = *modifier;
  const bool is_redirect = text::iequals(name, "redirect");
  if (!is_redirect && !text::iequals(name, "exp"))
    return MacroString::parse(value, Use::modifier).has_value();
  auto& place = is_redirect ? record.redirect : record.explanation;
  return !std::exchange(place, MacroString::parse(value, Use::domain)) && place;
}

}  // namespace

std::string_view name(State state) {
  static constexpr std::array names{"none",     "neutral",   "pass",     "fail",
                                    "softfail", "temperror", "permerror"};
  return names.at(static_cast<size_t>(state));
}

std::expected<Record, std::string> Record::parse(std::string_view text) {
  Record record;
  for (const std::string_view term : text::split(text.substr(version.size()), ' ')) {
    if (!term.empty() && !read_term(term, record)) return std::unexpected{std::string{term}};
  }
  return record;
}

bool is_record(std::string_view text) {
  return text::iequals(text.substr(0, text.find(' ')), version);
}

}  // namespace baton::spf
