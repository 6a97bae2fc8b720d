#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <variant>

// What the store needs of a SQL database. Every failure throws `StoreError`.

namespace baton::queue::sql {

struct Blob {
  std::string_view bytes;
};

/// For the placeholders ?1, ?2 and so on. What it views must outlive the statement's rows.
struct Value : std::variant<std::int64_t, std::string_view, Blob> {
  Value(std::integral auto number) : variant{static_cast<std::int64_t>(number)} {}
  template <class Unit>
  Value(std::chrono::sys_time<Unit> time) : Value{time.time_since_epoch().count()} {}
  Value(std::string_view text) : variant{text} {}
  Value(const std::string& text) : variant{std::string_view{text}} {}
  Value(Blob blob) : variant{blob} {}
};
using Values = std::span<const Value>;

class Rows {
 public:
  virtual ~Rows() = default;

  /// Moves to the next row, if there is one.
  virtual bool next() = 0;
  [[nodiscard]] virtual std::int64_t integer(int column) const = 0;
  /// Of a text or a blob; valid until the next row.
  [[nodiscard]] virtual std::string_view bytes(int column) const = 0;

  [[nodiscard]] size_t count(int column) const { return static_cast<size_t>(integer(column)); }
  [[nodiscard]] std::string text(int column) const { return std::string{bytes(column)}; }
};

/// For one thread at a time. A transaction begins with the first statement that is no SELECT, so
/// work that only reads holds up nobody.
class Database {
 public:
  virtual ~Database() = default;

  virtual std::unique_ptr<Rows> fetch(std::string_view statement, Values values) = 0;
  /// For a statement whose result is of no interest. An error may show only later in the
  /// transaction.
  virtual void send(std::string_view statement, Values values) { fetch(statement, values)->next(); }
  /// Returns only when the transaction would survive a power cut.
  virtual void commit() = 0;
  virtual void roll_back() noexcept = 0;

  std::unique_ptr<Rows> query(std::string_view statement,
                              std::initializer_list<Value> values = {}) {
    return fetch(statement, values);
  }
  void run(std::string_view statement, std::initializer_list<Value> values = {}) {
    send(statement, values);
  }
};

/// The spellings in which the two engines differ.
struct Dialect {
  std::string_view text;
  std::string_view blob;
  std::string_view serial_key;
  std::string_view clustered;
  /// The texts in the JSON array ?3.
  std::string_view json_texts;
  std::string_view skip_locked;
  /// The function that gives the place of one text in another.
  std::string_view find;
};

}  // namespace baton::queue::sql
