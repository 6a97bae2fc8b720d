#pragma once

// The Authentication-Results field (RFC 8601).

#include <string>
#include <string_view>

#include "relay/verdicts/examination.hpp"

namespace baton::verdicts {

inline constexpr std::string_view results_field = "Authentication-Results";
/// Takes its place while a chain has to pass draft 01, which hashes the real one.
inline constexpr std::string_view unhashed_results_field = "X-Authentication-Results";

/// The folded value of the field, starting with our name.
std::string format_results(const mail::Domain& hostname, const Transaction& transaction,
                           const Verdicts& verdicts);

/// §5: a field that arrives with our name on it is a forgery, or at best out of date.
bool claims_our_name(const mail::Field& field, const mail::Domain& hostname);

}  // namespace baton::verdicts
