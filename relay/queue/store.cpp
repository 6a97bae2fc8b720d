#include "relay/queue/store.hpp"

#include <filesystem>

#include "relay/queue/postgres_store.hpp"
#include "relay/queue/sqlite_store.hpp"

namespace baton::queue {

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
