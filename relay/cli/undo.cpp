#include <fmt/format.h>

#include "core/dkim2/rewind.hpp"
#include "relay/cli/input.hpp"
#include "relay/cli/output.hpp"

namespace baton::cli {

int undo(const UndoOptions& options) {
  const MessageFile file{options.file};
  const auto rewound = dkim2::rewind(file.message(), options.instance, typed_draft(options.draft));
  if (!rewound) {
    print_notice(fmt::format("cannot go back to m={}: {}", options.instance, rewound.error()));
    return negative;
  }
  fmt::print("{}", mail::serialize(rewound->header, rewound->body));
  return success;
}

}  // namespace baton::cli
