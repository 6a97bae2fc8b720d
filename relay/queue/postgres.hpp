#pragma once

// PostgreSQL through libpq. Statements are pipelined, so a round trip is made only where a result
// is needed, and every wait has a limit.

#include <chrono>
#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "relay/queue/sql.hpp"

struct pg_conn;
struct pg_result;

namespace baton::queue::sql {

inline constexpr Dialect postgres_dialect{"TEXT COLLATE \"C\"",
                                          "BYTEA",
                                          "BIGSERIAL PRIMARY KEY",
                                          "",
                                          "SELECT json_array_elements_text(?3::json)",
                                          "FOR UPDATE SKIP LOCKED",
                                          "strpos"};

using PostgresConnection = std::unique_ptr<pg_conn, void (*)(pg_conn*)>;
/// To whichever of the URL's hosts is the primary. Throws `StoreError`, which is `StoreAway`
/// unless the URL, or what it names, is known to be wrong.
PostgresConnection connect_postgres(const std::string& url);

/// Connects on first use and after any loss, and then brings the store to the present format.
class Postgres final : public Database {
 public:
  explicit Postgres(std::string url);

  std::unique_ptr<Rows> fetch(std::string_view statement, Values values) override;
  void send(std::string_view statement, Values values) override;
  void commit() override;
  void roll_back() noexcept override;

  void connect();

 private:
  using Result = std::unique_ptr<pg_result, void (*)(pg_result*)>;
  using Clock = std::chrono::steady_clock;

  void prepare_schema();
  void queue(std::string_view statement, Values values);
  /// Waits for all that has been queued, and returns the last result.
  Result synchronise();
  void await_result(Clock::time_point deadline);
  void require(bool succeeded);
  [[noreturn]] void give_up(std::string reason, bool is_away);
  [[noreturn]] void repeat_failure() const;

  std::string url_;
  PostgresConnection connection_;
  std::map<std::string, std::string, std::less<>> prepared_;
  size_t statements_named_ = 0;
  bool in_transaction_ = false;
  Clock::time_point next_attempt_;
  std::string last_failure_;
  bool was_away_ = false;
};

}  // namespace baton::queue::sql
