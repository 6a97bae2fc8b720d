#pragma once

#include <functional>
#include <string>

#include "relay/system/file.hpp"

namespace baton::queue {

/// Moves all that is in the SQLite store under `data_dir` into PostgreSQL, and returns how many
/// messages that was. A row leaves the one only once the other has committed it, and never replaces
/// one that is already there, so it is safe to interrupt and to repeat. No server may be using
/// `data_dir`. Throws `StoreError`.
size_t move_to_postgres(const system::Path& data_dir, const std::string& url,
                        const std::function<void(size_t)>& report_progress);

}  // namespace baton::queue
