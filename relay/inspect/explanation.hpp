#pragma once

// An inspection, with what each hop changed and what probably went wrong.

#include <map>
#include <string>
#include <vector>

#include "core/dkim2/change_report.hpp"
#include "relay/inspect/inspection.hpp"

namespace baton::inspect {

using Changes = std::map<unsigned, dkim2::Difference>;

/// What a hop changed, with the marks of a unified diff.
std::vector<std::string> change_lines(const dkim2::Chain& chain, const dkim2::Signature& hop,
                                      const Changes& changes);
json::object to_json(const Inspection& inspection, const Changes& changes);

}  // namespace baton::inspect
