#pragma once

#include "core/dkim/key_record.hpp"

namespace baton::verdicts {

/// A `dkim::KeyParser` that remembers a bounded number of records by their text. How long a record
/// is believed is the resolver's business. Thread-safe.
dkim::SharedKeyRecord parse_key_cached(const std::string& text);

}  // namespace baton::verdicts
