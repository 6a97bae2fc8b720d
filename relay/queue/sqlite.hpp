#pragma once

#include <memory>

#include "relay/queue/sql.hpp"
#include "relay/system/file.hpp"

namespace baton::queue::sql {

inline constexpr Dialect sqlite_dialect{
    "TEXT", "BLOB", "INTEGER PRIMARY KEY", " WITHOUT ROWID", "SELECT value FROM json_each(?3)",
    "",     "instr"};

/// Makes the file if need be, and brings it to the present format. One that a newer version wrote
/// is refused before anything in it is changed.
std::unique_ptr<Database> open_sqlite(const system::Path& file);

}  // namespace baton::queue::sql
