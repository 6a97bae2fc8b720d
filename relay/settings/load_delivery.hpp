#pragma once

#include "relay/settings/settings.hpp"
#include "relay/settings/table.hpp"

namespace baton::settings {

void read_delivery(const Value& section, Delivery& delivery);

}  // namespace baton::settings
