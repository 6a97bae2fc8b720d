#include "relay/queue/schema.hpp"

#include <array>
#include <string>
#include <string_view>

#include <fmt/format.h>

#include "core/text/ascii.hpp"
#include "relay/queue/store.hpp"

namespace baton::queue::sql {
namespace {

/// Step n leads from format n to format n + 1. A step that has been released never changes.
/// Times are Unix times in seconds, but `due` is in milliseconds.
constexpr std::array migrations{R"sql(
  CREATE TABLE message (
    id         {text} NOT NULL PRIMARY KEY,
    arrived    BIGINT NOT NULL,
    sender     {text} NOT NULL,
    message_id {text} NOT NULL,
    subject    {text} NOT NULL,
    size       BIGINT NOT NULL,
    live       BIGINT NOT NULL,  -- how many of its recipients are
    kept       BIGINT NOT NULL,  -- the content stays until then even with none, or 0
    arrival    {text} NOT NULL   -- JSON
  );
  CREATE INDEX message_kept ON message (kept) WHERE kept > 0;

  CREATE TABLE content (
    id      {text} NOT NULL PRIMARY KEY,
    spilled BIGINT NOT NULL,     -- the bytes are in spool/<id>
    bytes   {blob} NOT NULL
  );
  CREATE INDEX content_spilled ON content (id) WHERE spilled = 1;

  -- Messages that are only history, in the order in which they ended.
  CREATE TABLE ended (
    moment BIGINT NOT NULL,
    id     {text} NOT NULL,
    PRIMARY KEY (moment, id)
  ){clustered};

  CREATE TABLE recipient (
    message     {text} NOT NULL,
    position    BIGINT NOT NULL,
    copy        BIGINT NOT NULL,
    address     {text} NOT NULL,
    return_path {text} NOT NULL,
    destination {text} NOT NULL,
    arrived_for {text} NOT NULL,
    notify      {text} NOT NULL,
    original    {text} NOT NULL,  -- ORCPT
    warned      BIGINT NOT NULL,
    state       {text} NOT NULL,
    owner       BIGINT NOT NULL,  -- the process that has claimed it
    claim       BIGINT NOT NULL,  -- differs each time that it is claimed
    live        BIGINT NOT NULL DEFAULT 1,
    due         BIGINT NOT NULL DEFAULT 0,
    attempts    BIGINT NOT NULL DEFAULT 0,
    story       {text} NOT NULL DEFAULT '',  -- a line for each attempt, the newest first
    PRIMARY KEY (message, position)
  ){clustered};
  CREATE INDEX recipient_due ON recipient (state, due, destination) WHERE live = 1;

  CREATE TABLE node (
    id      BIGINT NOT NULL PRIMARY KEY,
    expires BIGINT NOT NULL
  );

  CREATE TABLE member (
    list        {text} NOT NULL,
    folded      {text} NOT NULL,
    address     {text} NOT NULL,
    standing    BIGINT NOT NULL,  -- 0 as in the file, 1 added, 2 removed
    suspended   BIGINT NOT NULL,
    score       BIGINT NOT NULL,
    last_bounce BIGINT NOT NULL,
    PRIMARY KEY (list, folded)
  ){clustered};

  CREATE TABLE memo (
    name    {blob} NOT NULL PRIMARY KEY,
    value   {blob} NOT NULL,
    expires BIGINT NOT NULL
  ){clustered};
  CREATE INDEX memo_expires ON memo (expires);

  CREATE TABLE sighting (
    number      {serial_key},     -- ascends with expires
    fingerprint {text} NOT NULL UNIQUE,
    copies      BIGINT NOT NULL,
    expires     BIGINT NOT NULL
  )
)sql"};

}  // namespace

void require_known_format(size_t format) {
  if (format <= migrations.size()) return;
  throw StoreError{fmt::format(
      "the queue has format {}, and this baton knows formats up to {}; run the newer baton", format,
      migrations.size())};
}

bool is_present_format(size_t format) {
  return format == migrations.size();
}

size_t migrate(Database& database, const Dialect& dialect, size_t format) {
  require_known_format(format);
  for (; format < migrations.size(); ++format) {
    const std::string script =
        fmt::format(fmt::runtime(migrations.at(format)), fmt::arg("text", dialect.text),
                    fmt::arg("blob", dialect.blob), fmt::arg("serial_key", dialect.serial_key),
                    fmt::arg("clustered", dialect.clustered));
    for (const std::string_view statement : text::split(script, ';')) database.run(statement);
  }
  return format;
}

}  // namespace baton::queue::sql
