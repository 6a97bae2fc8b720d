#include <fmt/format.h>

#include "relay/cli/input.hpp"
#include "relay/cli/output.hpp"
#include "relay/inspect/summary.hpp"

namespace baton::cli {

int verify(const Common& common, const InspectOptions& options) {
  const MessageFile file{options.file};
  const inspect::Inspection inspection =
      inspect_file(inspection_settings(common, options), options, file);
  if (common.json) {
    print_json(to_json(inspection));
  } else {
    const dkim2::Result& result = inspection.dkim2;
    fmt::print("{}", verdict_lines(inspection));
    for (const dkim2::Signature& hop : result.chain.signatures) {
      fmt::print("  i={} {}: {}, {}\n", hop.number, hop.domain.str(),
                 inspect::hop_result(result, hop), inspect::describe_envelope(hop));
    }
    fmt::print("{}", other_verdict_lines(inspection));
  }
  return inspection.is_authentic() ? success : negative;
}

}  // namespace baton::cli
