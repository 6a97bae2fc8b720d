#pragma once

#include <memory>

#include "relay/queue/store.hpp"

namespace baton::queue {

/// Opens or makes the queue under `data_dir`, and takes it for this process alone. Whatever an
/// earlier process had claimed is due again.
std::unique_ptr<Store> open_sqlite_store(const system::Path& data_dir);

}  // namespace baton::queue
