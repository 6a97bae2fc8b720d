#pragma once

#include "relay/settings/table.hpp"

namespace baton::settings {

/// The [[domain]] sections with their keys, and their [[forward]] rules and [[list]]s.
void read_domains(const Table& root, Settings& settings);

}  // namespace baton::settings
