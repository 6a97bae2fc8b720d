#pragma once

#include <string_view>

namespace baton::admin {

/// A file of relay/admin/console/, which the build copies into the program. Empty if unknown.
std::string_view asset(std::string_view name);

}  // namespace baton::admin
