#include "relay/queue/postgres.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include <endian.h>
#include <fmt/format.h>
#include <libpq-fe.h>
#include <poll.h>

#include "core/text/ascii.hpp"
#include "relay/queue/schema.hpp"
#include "relay/queue/store.hpp"

namespace baton::queue::sql {
namespace {

using namespace std::chrono_literals;

constexpr auto patience = 30s;
constexpr Oid int8_type = 20;
constexpr Oid text_type = 25;
constexpr Oid bytea_type = 17;

std::string trouble_with(const PGconn* connection) {
  return fmt::format("PostgreSQL: {}", fmt::join(text::words(PQerrorMessage(connection)), " "));
}

/// libpq gives no code for a failed connection. What is not known by its words is waited out.
bool is_set_up_wrongly(const PGconn* connection) {
  const std::string_view trouble = PQerrorMessage(connection);
  return PQconnectionNeedsPassword(connection) == 1 || trouble.starts_with("invalid ") ||
         text::mentions(trouble, {"authentication failed", "does not exist", "pg_hba.conf"});
}

class PostgresRows final : public Rows {
 public:
  explicit PostgresRows(PGresult* result) : result_{result, PQclear} {}

  bool next() override { return ++row_ < PQntuples(result_.get()); }

  [[nodiscard]] std::int64_t integer(int column) const override {
    std::uint64_t number = 0;
    for (const char octet : bytes(column)) number = number << 8 | static_cast<unsigned char>(octet);
    return static_cast<std::int64_t>(number);
  }

  [[nodiscard]] std::string_view bytes(int column) const override {
    return {PQgetvalue(result_.get(), row_, column),
            static_cast<size_t>(PQgetlength(result_.get(), row_, column))};
  }

 private:
  std::unique_ptr<PGresult, void (*)(PGresult*)> result_;
  int row_ = -1;
};

/// In libpq's binary form.
struct Parameters {
  explicit Parameters(Values given) : numbers(given.size()), formats(given.size(), 1) {
    for (const Value& value : given) {
      if (const auto* text = std::get_if<std::string_view>(&value)) {
        add(text_type, *text);
      } else if (const auto* blob = std::get_if<Blob>(&value)) {
        add(bytea_type, blob->bytes);
      } else {
        const std::uint64_t& number = numbers[types.size()] =
            htobe64(static_cast<std::uint64_t>(std::get<std::int64_t>(value)));
        add(int8_type, {reinterpret_cast<const char*>(&number), sizeof number});
      }
    }
  }

  void add(Oid type, std::string_view bytes) {
    types.push_back(type);
    values.push_back(bytes.empty() ? "" : bytes.data());
    sizes.push_back(static_cast<int>(bytes.size()));
  }

  std::vector<std::uint64_t> numbers;
  std::vector<int> formats;
  std::vector<Oid> types;
  std::vector<const char*> values;
  std::vector<int> sizes;
};

}  // namespace

PostgresConnection connect_postgres(const std::string& url) {
  // libpq's own complaint would quote the password.
  PQconninfoOption* parsed = PQconninfoParse(url.c_str(), nullptr);
  if (parsed == nullptr) {
    throw StoreError{
        "queue.url is not valid; in a password, write % as %25, @ as %40 and / as %2F"};
  }
  PQconninfoFree(parsed);
  // What the URL says comes last, and so wins.
  const std::array<const char*, 7> keys{"connect_timeout",
                                        "target_session_attrs",
                                        "application_name",
                                        "client_encoding",
                                        "keepalives_idle",
                                        "dbname",
                                        nullptr};
  const std::array<const char*, 7> values{"5",  "read-write", "baton", "UTF8",
                                          "10", url.c_str(),  nullptr};
  PostgresConnection connection{PQconnectdbParams(keys.data(), values.data(), 1), PQfinish};
  if (PQstatus(connection.get()) != CONNECTION_OK) {
    if (is_set_up_wrongly(connection.get())) throw StoreError{trouble_with(connection.get())};
    throw StoreAway{trouble_with(connection.get())};
  }
  PQsetNoticeProcessor(connection.get(), [](void*, const char*) {}, nullptr);
  return connection;
}

Postgres::Postgres(std::string url) : url_{std::move(url)}, connection_{nullptr, PQfinish} {}

void Postgres::connect() {
  if (connection_) return;
  // Each of the jobs that are waiting would otherwise sit through a time-out of its own.
  if (Clock::now() < next_attempt_) repeat_failure();
  try {
    connection_ = connect_postgres(url_);
    prepared_.clear();
    in_transaction_ = false;
    require(PQsetnonblocking(connection_.get(), 1) == 0 &&
            PQenterPipelineMode(connection_.get()) == 1);
    prepare_schema();
  } catch (const StoreAway& error) {
    give_up(error.what(), true);
  } catch (const StoreError& error) {
    give_up(error.what(), false);
  }
}

void Postgres::give_up(std::string reason, bool is_away) {
  connection_.reset();
  next_attempt_ = Clock::now() + 500ms;
  last_failure_ = std::move(reason);
  was_away_ = is_away;
  repeat_failure();
}

void Postgres::repeat_failure() const {
  if (was_away_) throw StoreAway{last_failure_};
  throw StoreError{last_failure_};
}

void Postgres::prepare_schema() {
  // A node that freezes must not keep its locks, and 250 has to mean on disk whatever the default.
  query(
      "SELECT set_config('idle_in_transaction_session_timeout', '10s', false), "
      "set_config('lock_timeout', '25s', false), "
      "set_config('synchronous_commit',"
      " replace(current_setting('synchronous_commit'), 'off', 'on'), false)");
  // Nodes that start together take turns.
  run("DO $$ BEGIN PERFORM pg_advisory_xact_lock(422624980846); END $$");
  run("CREATE TABLE IF NOT EXISTS baton_format (format BIGINT NOT NULL)");
  const auto stored = query("SELECT coalesce(max(format), 0) FROM baton_format");
  stored->next();
  if (!is_present_format(stored->count(0))) {
    run("INSERT INTO baton_format VALUES (?1)",
        {migrate(*this, postgres_dialect, stored->count(0))});
  }
  commit();
}

std::unique_ptr<Rows> Postgres::fetch(std::string_view statement, Values values) {
  send(statement, values);
  return std::make_unique<PostgresRows>(synchronise().release());
}

void Postgres::send(std::string_view statement, Values values) {
  connect();
  if (!statement.starts_with("SELECT") && !std::exchange(in_transaction_, true)) queue("BEGIN", {});
  queue(statement, values);
}

void Postgres::commit() {
  if (!in_transaction_) return;
  queue("COMMIT", {});
  synchronise();
  in_transaction_ = false;
}

void Postgres::roll_back() noexcept {
  if (!std::exchange(in_transaction_, false) || !connection_) return;
  // The first round only takes in what was still on its way, which may itself be an error.
  for (int round = 0; round < 2 && connection_; ++round) {
    try {
      if (round == 1) queue("ROLLBACK", {});
      synchronise();
    } catch (const std::exception&) {
      if (round == 1) connection_.reset();
    }
  }
}

void Postgres::queue(std::string_view statement, Values values) {
  const Parameters parameters{values};
  const int count = static_cast<int>(values.size());
  auto name = prepared_.find(statement);
  if (name == prepared_.end()) {
    std::string text{statement};
    std::ranges::replace(text, '?', '$');
    name = prepared_.emplace(statement, fmt::format("s{}", ++statements_named_)).first;
    require(PQsendPrepare(connection_.get(), name->second.c_str(), text.c_str(), count,
                          parameters.types.data()) == 1);
  }
  require(PQsendQueryPrepared(connection_.get(), name->second.c_str(), count,
                              parameters.values.data(), parameters.sizes.data(),
                              parameters.formats.data(), 1) == 1);
}

Postgres::Result Postgres::synchronise() {
  require(PQpipelineSync(connection_.get()) == 1);
  Result last{nullptr, PQclear};
  std::string error;
  for (auto deadline = Clock::now() + patience;;) {
    await_result(deadline);
    Result result{PQgetResult(connection_.get()), PQclear};
    require(PQstatus(connection_.get()) == CONNECTION_OK);
    if (!result) continue;
    const ExecStatusType status = PQresultStatus(result.get());
    if (status == PGRES_PIPELINE_SYNC) break;
    if (status == PGRES_FATAL_ERROR) error = text::trim(PQresultErrorMessage(result.get()));
    last = std::move(result);
    deadline = Clock::now() + patience;
  }
  if (error.empty()) return last;
  // Whatever followed the error was skipped, and that may have been the preparing of a statement.
  prepared_.clear();
  throw StoreError{"PostgreSQL: " + error};
}

void Postgres::await_result(Clock::time_point deadline) {
  PGconn* connection = connection_.get();
  while (PQisBusy(connection) == 1) {
    const int unsent = PQflush(connection);
    pollfd watch{PQsocket(connection), static_cast<short>(unsent == 1 ? POLLIN | POLLOUT : POLLIN)};
    if (Clock::now() >= deadline) give_up("PostgreSQL: no answer in time", true);
    ::poll(&watch, 1, 1000);
    require(unsent >= 0 && PQconsumeInput(connection) == 1);
  }
}

void Postgres::require(bool succeeded) {
  if (succeeded) return;
  const std::string trouble = trouble_with(connection_.get());
  connection_.reset();
  throw StoreAway{trouble};
}

}  // namespace baton::queue::sql
