#pragma once

#include "relay/settings/settings.hpp"
#include "relay/settings/table.hpp"

namespace baton::settings {

/// Who may connect, and on what terms: [tls], [auth], [[listen]], [limits] and [[milter]].
void read_access(const Table& root, Settings& settings);

}  // namespace baton::settings
