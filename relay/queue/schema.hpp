#pragma once

#include "relay/queue/sql.hpp"

namespace baton::queue::sql {

/// Throws `StoreError` if a newer version wrote the store.
void require_known_format(size_t format);
/// Leads from that format to the present one, and returns its number. The caller commits.
size_t migrate(Database& database, const Dialect& dialect, size_t format);
bool is_present_format(size_t format);

}  // namespace baton::queue::sql
