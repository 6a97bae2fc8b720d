#include "relay/queue/postgres_store.hpp"

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <thread>
#include <utility>

#include <libpq-fe.h>
#include <poll.h>

#include "relay/log/log.hpp"
#include "relay/queue/postgres.hpp"
#include "relay/queue/sql_store.hpp"

namespace baton::queue {
namespace {

constexpr int lease_seconds = 20;

/// A wake-up only saves the wait for the next poll, so trouble here is not worth a word.
void listen(const std::stop_token& stop, const std::string& url,
            const std::function<void()>& wake) {
  while (!stop.stop_requested()) {
    try {
      const sql::PostgresConnection connection = sql::connect_postgres(url);
      PQsendQuery(connection.get(), "LISTEN baton");
      for (pollfd watch{PQsocket(connection.get()), POLLIN};
           !stop.stop_requested() && PQconsumeInput(connection.get()) == 1;
           ::poll(&watch, 1, 200)) {
        for (PGresult* result = nullptr; PQisBusy(connection.get()) == 0 &&
                                         (result = PQgetResult(connection.get())) != nullptr;)
          PQclear(result);
        for (PGnotify* news = nullptr; (news = PQnotifies(connection.get())) != nullptr;
             PQfreemem(news))
          wake();
      }
    } catch (const StoreError&) {
      ::poll(nullptr, 0, 500);
    }
  }
}

class PostgresStore final : public SqlStore {
 public:
  PostgresStore(const system::Path& data_dir, const std::string& url, Access access)
      : SqlStore{data_dir, access, sql::postgres_dialect, false}, url_{url} {
    auto database = std::make_unique<sql::Postgres>(url);
    postgres_ = database.get();
    database_ = std::move(database);
    postgres_->connect();
    if (access == Access::server) remove_orphans();
  }

  PostgresStore(const PostgresStore&) = delete;
  PostgresStore& operator=(const PostgresStore&) = delete;

  ~PostgresStore() override {
    try {
      if (owner_ != 0) database_->run("DELETE FROM node WHERE id = ?1", {owner_});
      database_->commit();
    } catch (const StoreError& error) {
      log::error("giving up our lease, which will lapse by itself", error.what());
    }
  }

  void commit() override {
    SqlStore::commit();
    is_new_owner_ = false;
  }

  void roll_back() noexcept override {
    SqlStore::roll_back();
    if (std::exchange(is_new_owner_, false)) generation_ = 0;
  }

  void maintain(const Upkeep& upkeep) override {
    // The database's clock is the one that all nodes share.
    if (!database_
             ->query("UPDATE node SET expires = extract(epoch FROM now())::bigint + ?2 WHERE id = "
                     "?1 RETURNING 1",
                     {owner(), lease_seconds})
             ->next()) {
      log::warning(
          "our lease had lapsed, and other nodes may have taken over mail that we had begun");
      generation_ = 0;
      owner();
    }
    // One node at a time sweeps up.
    const auto turn = database_->query("SELECT pg_try_advisory_xact_lock(422624980847)");
    if (!turn->next() || turn->integer(0) == 0) return;
    database_->run("DELETE FROM node WHERE expires < extract(epoch FROM now())");
    if (database_
            ->query("UPDATE recipient SET state = 'waiting' WHERE live = 1 AND state = 'claimed' "
                    "AND owner NOT IN (SELECT id FROM node) RETURNING 1")
            ->next())
      announce();
    SqlStore::maintain(upkeep);
  }

  void on_news(const std::function<void()>& wake) override {
    listener_ = std::jthread{listen, url_, wake};
  }

 private:
  /// A commit whose answer was lost may have made claims that we know nothing of. Taking a new
  /// number with each connection gives them all up.
  std::int64_t owner() override {
    postgres_->connect();
    if (generation_ == postgres_->generation()) return owner_;
    database_->run("DELETE FROM node WHERE id = ?1", {std::exchange(owner_, random_number() + 1)});
    database_->run("INSERT INTO node VALUES (?1, extract(epoch FROM now())::bigint + ?2)",
                   {owner_, lease_seconds});
    generation_ = postgres_->generation();
    is_new_owner_ = true;
    return owner_;
  }

  void announce() override { database_->run("NOTIFY baton"); }

  std::string url_;
  sql::Postgres* postgres_;
  std::int64_t owner_ = 0;
  size_t generation_ = 0;
  bool is_new_owner_ = false;
  std::jthread listener_;
};

}  // namespace

std::unique_ptr<Store> open_postgres_store(const system::Path& data_dir, const std::string& url,
                                           Access access) {
  return std::make_unique<PostgresStore>(data_dir, url, access);
}

}  // namespace baton::queue
