#include "relay/queue/postgres_store.hpp"

#include <cstdint>
#include <functional>
#include <list>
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
    if (access == Access::command) database->connect();
    database_ = std::move(database);
    if (access != Access::server) return;
    owner_ = random_number() + 1;
    remove_orphans();
  }

  PostgresStore(const PostgresStore&) = delete;
  PostgresStore& operator=(const PostgresStore&) = delete;

  ~PostgresStore() override {
    try {
      if (has_lease_) database_->run("DELETE FROM node WHERE id = ?1", {owner_});
      database_->commit();
    } catch (const StoreError& error) {
      log::error("giving up our lease, which will lapse by itself", error.what());
    }
  }

  void commit() override {
    SqlStore::commit();
    uncommitted_claims_.clear();
  }

  void roll_back() noexcept override {
    SqlStore::roll_back();
    doubtful_claims_.splice(doubtful_claims_.end(), uncommitted_claims_);
  }

  void maintain(const Upkeep& upkeep) override {
    renew_lease();
    for (const std::int64_t number : doubtful_claims_) {
      database_->run(
          "UPDATE recipient SET state = 'waiting'"
          " WHERE live = 1 AND state = 'claimed' AND claim = ?1",
          {number});
    }
    // They are in doubt again if this transaction fails too.
    uncommitted_claims_.splice(uncommitted_claims_.end(), doubtful_claims_);

    // One node at a time sweeps up.
    const auto turn = database_->query("SELECT pg_try_advisory_xact_lock(422624980847)");
    if (!turn->next() || turn->integer(0) == 0) return;
    database_->run("DELETE FROM node WHERE expires < extract(epoch FROM now())");
    const auto freed = database_->query(
        "UPDATE recipient SET state = 'waiting' WHERE live = 1 AND state = 'claimed'"
        " AND owner NOT IN (SELECT id FROM node) RETURNING 1");
    if (freed->next()) announce();
    SqlStore::maintain(upkeep);
  }

  void on_news(const std::function<void()>& wake) override {
    listener_ = std::jthread{listen, url_, wake};
  }

 private:
  /// By the database's clock, which all nodes share. The row's lock also makes this transaction
  /// wait until one that we lost touch with has ended, one way or the other.
  void renew_lease() {
    database_->run(
        "INSERT INTO node VALUES (?1, extract(epoch FROM now())::bigint + ?2)"
        " ON CONFLICT (id) DO UPDATE SET expires = excluded.expires",
        {owner_, lease_seconds});
    has_lease_ = true;
  }

  Claim new_claim() override {
    if (uncommitted_claims_.empty()) renew_lease();
    const Claim claim = SqlStore::new_claim();
    uncommitted_claims_.push_back(claim.number);
    return claim;
  }

  void announce() override { database_->run("NOTIFY baton"); }

  std::string url_;
  bool has_lease_ = false;
  std::list<std::int64_t> uncommitted_claims_;
  /// A commit whose answer was lost may have made them, and no courier has their recipients.
  std::list<std::int64_t> doubtful_claims_;
  std::jthread listener_;
};

}  // namespace

std::unique_ptr<Store> open_postgres_store(const system::Path& data_dir, const std::string& url,
                                           Access access) {
  return std::make_unique<PostgresStore>(data_dir, url, access);
}

}  // namespace baton::queue
