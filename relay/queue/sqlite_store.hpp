#pragma once

#include <memory>

#include "relay/queue/store.hpp"

namespace baton::queue {

inline system::Path sqlite_file(const system::Path& data_dir) {
  return data_dir / "queue.sqlite";
}

/// For a server, whatever an earlier one had claimed is due again.
std::unique_ptr<Store> open_sqlite_store(const system::Path& data_dir, Access access);

}  // namespace baton::queue
