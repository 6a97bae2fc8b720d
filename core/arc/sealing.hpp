#pragma once

// RFC 8617 §5.1.

#include <string>
#include <string_view>
#include <vector>

#include "core/dkim1/signing.hpp"

namespace baton::arc {

struct Findings {
  /// What validating the chain gave when the message arrived: "none", "pass" or "fail".
  std::string_view status;
  /// The folded value of an Authentication-Results field.
  std::string_view results;
};

/// The fields of the next set, bottom first. There are none if the chain has already been closed or
/// is full, or if the signer has no RSA key, the one kind that all validators know.
std::vector<std::string> seal(const dkim::Signer& signer, const dkim1::Content& content,
                              const Findings& findings);

}  // namespace baton::arc
