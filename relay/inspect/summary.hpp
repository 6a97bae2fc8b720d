// An inspection in words.
#pragma once

#include <string>

#include "relay/inspect/inspection.hpp"

namespace baton::inspect {

/// The overall result and all that qualifies it, in whole lines.
std::string verdict_lines(const Inspection& inspection);

/// A line for each of DKIM1's signatures, and for each other method that has something to say.
std::string other_verdict_lines(const Inspection& inspection);

/// "<ann@origin.example> -> <bob@fwd.example>"
std::string describe_envelope(const dkim2::Signature& hop);

}  // namespace baton::inspect
