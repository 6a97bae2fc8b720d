#pragma once

#include "relay/settings/settings.hpp"

namespace baton::settings {

/// Reads the configuration and every file that it names. Throws `Error`.
Settings load(const system::Path& file);

/// Throws `Error`.
dns::Zone load_zone(const system::Path& file);

}  // namespace baton::settings
