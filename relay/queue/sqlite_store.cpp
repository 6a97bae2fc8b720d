#include "relay/queue/sqlite_store.hpp"

#include <filesystem>
#include <memory>
#include <string>

#include "relay/queue/postgres_store.hpp"
#include "relay/queue/sql_store.hpp"
#include "relay/queue/sqlite.hpp"

namespace baton::queue {
namespace {

class SqliteStore final : public SqlStore {
 public:
  SqliteStore(const system::Path& data_dir, Access access)
      : SqlStore{data_dir, access, sql::sqlite_dialect, true} {
    database_ = sql::open_sqlite(sqlite_file(data_dir));
    if (access != Access::server) return;
    database_->run("UPDATE recipient SET state = 'waiting' WHERE live = 1 AND state = 'claimed'");
    database_->commit();
    system::sync_directory(data_dir);
    remove_orphans();
  }
};

}  // namespace

std::unique_ptr<Store> open_sqlite_store(const system::Path& data_dir, Access access) {
  return std::make_unique<SqliteStore>(data_dir, access);
}

std::unique_ptr<Store> open_store(const system::Path& data_dir, const std::string& url,
                                  Access access) {
  if (url.empty()) return open_sqlite_store(data_dir, access);
  if (access == Access::server && std::filesystem::exists(sqlite_file(data_dir)) &&
      open_sqlite_store(data_dir, Access::command)->count({}) > 0) {
    throw StoreError{sqlite_file(data_dir).string() +
                     " still holds mail; run `baton queue migrate` first"};
  }
  return open_postgres_store(data_dir, url, access);
}

}  // namespace baton::queue
