#pragma once

#include "relay/settings/table.hpp"

namespace baton::settings {

/// The [[domain]] sections with their keys, and the [[forward]] rules that belong to them.
void read_domains(const Table& root, Settings& settings);

}  // namespace baton::settings
