#pragma once

#include "relay/queue/sqlite.hpp"

namespace baton::queue::sqlite {

/// Sets the database up for durable commits and brings it to the present format. One that a newer
/// version wrote is refused before anything in it is changed.
void prepare_schema(Database& database);

}  // namespace baton::queue::sqlite
