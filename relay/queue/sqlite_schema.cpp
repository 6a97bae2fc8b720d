#include "relay/queue/sqlite_schema.hpp"

#include <array>

#include <fmt/format.h>

#include "relay/queue/store.hpp"

namespace baton::queue::sqlite {
namespace {

/// Step n leads from format n to format n + 1. A step that has been released never changes.
constexpr std::array migrations{R"sql(
  CREATE TABLE message (
    id      TEXT NOT NULL PRIMARY KEY,
    arrival TEXT NOT NULL,      -- JSON
    size    INTEGER NOT NULL,
    spilled INTEGER NOT NULL,   -- the content is in spool/<id>
    kept    INTEGER NOT NULL,   -- until this Unix time, even without recipients; or 0
    content BLOB NOT NULL
  );
  CREATE INDEX message_spilled ON message (id) WHERE spilled;
  CREATE INDEX message_kept ON message (kept, id) WHERE kept > 0;

  CREATE TABLE recipient (
    message     TEXT NOT NULL,
    position    INTEGER NOT NULL,
    copy        INTEGER NOT NULL,
    address     TEXT NOT NULL,
    return_path TEXT NOT NULL,
    destination TEXT NOT NULL,
    arrived_for TEXT NOT NULL,
    notify      TEXT NOT NULL,
    original    TEXT NOT NULL,  -- ORCPT
    warned      INTEGER NOT NULL DEFAULT 0,
    state       TEXT NOT NULL,  -- waiting, claimed or failed
    due         INTEGER NOT NULL DEFAULT 0,  -- Unix time in milliseconds
    attempts    INTEGER NOT NULL DEFAULT 0,
    reason      TEXT NOT NULL DEFAULT '',
    PRIMARY KEY (message, position)
  ) WITHOUT ROWID;
  CREATE INDEX recipient_due ON recipient (state, due, destination);

  CREATE TABLE memo (
    key     TEXT NOT NULL PRIMARY KEY,
    value   BLOB NOT NULL,
    expires INTEGER NOT NULL    -- Unix time in seconds
  ) WITHOUT ROWID;
  CREATE INDEX memo_expires ON memo (expires);

  CREATE TABLE sighting (
    number      INTEGER PRIMARY KEY,  -- ascends with expires
    fingerprint BLOB NOT NULL UNIQUE,
    copies      INTEGER NOT NULL,
    expires     INTEGER NOT NULL
  );
)sql"};

size_t stored_format(Database& database) {
  Query version = database.query("PRAGMA user_version");
  version.next();
  return static_cast<size_t>(version.integer(0));
}

}  // namespace

void prepare_schema(Database& database) {
  size_t format = stored_format(database);
  if (format > migrations.size()) {
    throw StoreError{fmt::format(
        "the queue has format {}, and this baton knows formats up to {}; run the newer baton",
        format, migrations.size())};
  }
  // FULL syncs the log at every commit. Debian builds SQLite to overwrite deleted pages, which
  // would write each message to disk a second time.
  database.execute(
      "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;"
      "PRAGMA journal_size_limit = 67108864");
  for (; format < migrations.size(); ++format) {
    database.execute(fmt::format("BEGIN IMMEDIATE; {} PRAGMA user_version = {}; COMMIT",
                                 migrations.at(format), format + 1)
                         .c_str());
  }
}

}  // namespace baton::queue::sqlite
