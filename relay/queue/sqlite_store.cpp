#include "relay/queue/sqlite_store.hpp"

#include <filesystem>
#include <memory>
#include <string>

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

}  // namespace baton::queue
