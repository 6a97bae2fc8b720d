#include "relay/queue/sqlite.hpp"

#include <fmt/format.h>
#include <sqlite3.h>

#include "relay/queue/store.hpp"

namespace baton::queue::sqlite {
namespace {

void check_status(sqlite3* database, int status) {
  if (status == SQLITE_OK) return;
  const char* file = sqlite3_db_filename(database, "main");
  throw StoreError{
      fmt::format("{}: {}", file != nullptr ? file : "SQLite", sqlite3_errmsg(database))};
}

}  // namespace

Query::~Query() {
  sqlite3_reset(statement_);
  sqlite3_clear_bindings(statement_);
}

bool Query::next() {
  const int status = sqlite3_step(statement_);
  if (status != SQLITE_ROW && status != SQLITE_DONE) check(status);
  return status == SQLITE_ROW;
}

std::int64_t Query::integer(int column) const {
  return sqlite3_column_int64(statement_, column);
}

std::string_view Query::bytes(int column) const {
  const void* data = sqlite3_column_blob(statement_, column);
  return {static_cast<const char*>(data),
          static_cast<size_t>(sqlite3_column_bytes(statement_, column))};
}

void Query::bind(int index, std::int64_t value) {
  check(sqlite3_bind_int64(statement_, index, value));
}

// A null pointer would bind NULL in place of an empty value.

void Query::bind(int index, std::string_view text) {
  check(sqlite3_bind_text64(statement_, index, text.empty() ? "" : text.data(), text.size(),
                            SQLITE_STATIC, SQLITE_UTF8));
}

void Query::bind(int index, Blob blob) {
  check(sqlite3_bind_blob64(statement_, index, blob.bytes.empty() ? "" : blob.bytes.data(),
                            blob.bytes.size(), SQLITE_STATIC));
}

void Query::check(int status) const {
  check_status(sqlite3_db_handle(statement_), status);
}

Database::Database(const system::Path& file) : handle_{nullptr, sqlite3_close} {
  sqlite3* opened = nullptr;
  const int status =
      sqlite3_open_v2(file.c_str(), &opened,
                      SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, nullptr);
  handle_.reset(opened);
  if (status != SQLITE_OK) {
    throw StoreError{fmt::format("{}: {}", file.string(), sqlite3_errstr(status))};
  }
  sqlite3_busy_timeout(opened, 5000);
}

void Database::execute(const char* script) {
  check_status(handle_.get(), sqlite3_exec(handle_.get(), script, nullptr, nullptr, nullptr));
}

void Database::roll_back() noexcept {
  if (sqlite3_get_autocommit(handle_.get()) == 0) {
    sqlite3_exec(handle_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
  }
}

sqlite3_stmt* Database::prepare(const char* sql) {
  if (const auto found = prepared_.find(sql); found != prepared_.end()) return found->second.get();
  sqlite3_stmt* statement = nullptr;
  check_status(handle_.get(), sqlite3_prepare_v3(handle_.get(), sql, -1, SQLITE_PREPARE_PERSISTENT,
                                                 &statement, nullptr));
  prepared_.try_emplace(sql, statement, sqlite3_finalize);
  return statement;
}

}  // namespace baton::queue::sqlite
