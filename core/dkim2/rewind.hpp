// Taking a message back to an earlier instance. Hashes are checked on the way; signatures are not.
#pragma once

#include <expected>
#include <memory>
#include <optional>
#include <string>

#include "core/dkim2/history.hpp"

namespace baton::dkim2 {

struct Rewound {
  /// Without the instances and signatures that came later.
  mail::Header header;
  mail::Pieces body;
  /// The first of the allowed rules under which every hash on the way matched.
  const Rules* rules;
  std::unique_ptr<History> storage;
};

/// `instance` is the m= to stop at; the top one if empty. The error is the draft's string.
/// `message` and its bytes must outlive the result.
std::expected<Rewound, std::string> rewind(const mail::Message& message,
                                           std::optional<unsigned> instance, DraftChoice draft);

}  // namespace baton::dkim2
