#pragma once

// The syntax of an SPF record (RFC 7208 §4.6, §5, §6, §12).

#include <expected>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/dns/ip_address.hpp"
#include "core/spf/macro.hpp"

namespace baton::spf {

enum class State { none, neutral, pass, fail, softfail, temperror, permerror };

std::string_view name(State state);

struct Directive {
  enum class Mechanism { all, include, a, mx, ptr, ip4, ip6, exists };

  State on_match = State::pass;
  Mechanism mechanism = Mechanism::all;
  /// Empty for the domain whose record this is.
  std::optional<MacroString> target;
  dns::IpNetwork network;
  unsigned ip4_length = 32;
  unsigned ip6_length = 128;
};

struct Record {
  std::vector<Directive> directives;
  std::optional<MacroString> redirect;
  std::optional<MacroString> explanation;

  /// The error is the term that cannot be read.
  static std::expected<Record, std::string> parse(std::string_view text);
};

/// §4.5.
bool is_record(std::string_view text);

}  // namespace baton::spf
