#pragma once

// The store that several nodes share. Each node holds a lease, which it renews while it lives; its
// claims are freed when that lapses, and a number on each claim fences it out if it comes back.

#include <memory>
#include <string>

#include "relay/queue/store.hpp"

namespace baton::queue {

/// `data_dir` only holds large messages while they pass through.
std::unique_ptr<Store> open_postgres_store(const system::Path& data_dir, const std::string& url,
                                           Access access);

}  // namespace baton::queue
