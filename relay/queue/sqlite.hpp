// Just enough of a wrapper for SQLite. Every failure throws `StoreError`.
#pragma once

#include <cstdint>
#include <memory>
#include <string_view>
#include <unordered_map>

#include "relay/system/file.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace baton::queue::sqlite {

struct Blob {
  std::string_view bytes;
};

/// One execution of a prepared statement. What is bound must outlive it.
class Query {
 public:
  explicit Query(sqlite3_stmt* statement) : statement_{statement} {}
  Query(const Query&) = delete;
  Query& operator=(const Query&) = delete;
  ~Query();

  template <class... Values>
  Query(sqlite3_stmt* statement, const Values&... values) : Query{statement} {
    int index = 0;
    (bind(++index, values), ...);
  }

  /// Moves to the next row, if there is one.
  bool next();

  [[nodiscard]] std::int64_t integer(int column) const;
  /// Of a text or a blob; valid until the next row.
  [[nodiscard]] std::string_view bytes(int column) const;

 private:
  void bind(int index, std::int64_t value);
  void bind(int index, size_t value) { bind(index, static_cast<std::int64_t>(value)); }
  void bind(int index, std::string_view text);
  void bind(int index, Blob blob);
  void check(int status) const;

  sqlite3_stmt* statement_;
};

/// For one thread at a time.
class Database {
 public:
  explicit Database(const system::Path& file);

  /// Any number of statements, with nothing to bind.
  void execute(const char* script);

  /// `sql` must be a literal: statements are prepared once and found again by its address.
  template <class... Values>
  Query query(const char* sql, const Values&... values) {
    return Query{prepare(sql), values...};
  }

  template <class... Values>
  void run(const char* sql, const Values&... values) {
    query(sql, values...).next();
  }

  /// Does nothing outside a transaction, which SQLite itself ends after some errors.
  void roll_back() noexcept;

 private:
  sqlite3_stmt* prepare(const char* sql);

  std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_;
  std::unordered_map<const char*, std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>> prepared_;
};

}  // namespace baton::queue::sqlite
