// Message-Instance and DKIM2-Signature fields (draft 01 §6 and §7).
#pragma once

#include <cstdint>
#include <expected>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/dkim2/recipe.hpp"
#include "core/mail/address.hpp"
#include "core/mail/message.hpp"

namespace baton::dkim2 {

/// Every set of any one group has to pass. Draft 01 has a single group.
template <class Set>
using Groups = std::vector<std::vector<Set>>;

struct HashSet {
  std::string algorithm;
  std::string header;
  std::string body;
};

struct Instance {
  unsigned number = 0;
  Groups<HashSet> hashes;
  std::optional<Recipe> recipe;

  std::string canonical;  ///< as it enters a signature
  size_t position = 0;    ///< its index in the header
};

struct SignatureSet {
  std::string selector;
  std::string algorithm;
  std::string value;
};

namespace flag {
inline constexpr std::string_view exploded = "exploded";
inline constexpr std::string_view do_not_explode = "donotexplode";
inline constexpr std::string_view do_not_modify = "donotmodify";
}  // namespace flag

struct Signature {
  unsigned number = 0;
  unsigned instance = 0;
  std::uint64_t timestamp = 0;
  mail::Domain domain;
  /// mf= and rt=. Empty if there is a next domain, which takes their place.
  mail::Envelope envelope;
  std::optional<mail::Domain> next_domain;
  /// mf= or rt= lacks its angle brackets. That is an error, but the rest can still be checked.
  bool has_bare_path = false;
  std::string nonce;
  std::vector<std::string> flags;
  Groups<SignatureSet> sets;

  std::string canonical;           ///< as it enters later signatures
  std::string canonical_unsigned;  ///< as it enters its own: without the signature values
  size_t position = 0;

  [[nodiscard]] bool has_flag(std::string_view wanted) const;
};

/// `presumed_number` goes into the fault of a field whose own number cannot be read.
std::expected<Instance, Fault> parse_instance(const mail::Field& field, unsigned presumed_number,
                                              const Rules& rules);
std::expected<Signature, Fault> parse_signature(const mail::Field& field, unsigned presumed_number,
                                                const Rules& rules);

/// Draft 01 §8.5: the name in lower case, no white space at all, and a CRLF.
std::string canonical_field(std::string_view name, std::string_view value);

bool is_dkim2_field(const mail::Field& field);
/// Draft 01 §2.14, "textstring": what flags and algorithm names are made of.
bool is_word(std::string_view text);
/// Draft 01 §7.3.
bool is_nonce(std::string_view text);

}  // namespace baton::dkim2
