// The changes that a forwarding rule can ask for.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "core/mail/address.hpp"
#include "core/mail/revision.hpp"

namespace baton::mail {

/// Text is UTF-8, as the operator typed it.
struct Edits {
  std::string subject_prefix;
  std::string footer;
  std::vector<std::pair<std::string, std::string>> add_headers;
  std::vector<std::string> remove_headers;
  /// Takes the place of the author's address, which moves to Reply-To.
  std::optional<Mailbox> new_from;

  bool operator==(const Edits&) const = default;
};

/// Says whether a field may be replaced or removed. An edit that would touch another is skipped.
using Replaceable = bool (*)(const Field&);

inline bool any_field(const Field& /*field*/) {
  return true;
}

void apply(const Edits& edits, Revision& revision, Replaceable replaceable = any_field);

}  // namespace baton::mail
