#pragma once

#include <string_view>

namespace baton::admin {

/// A file of relay/admin/console/, as the build has copied it into the program. Empty if there is
/// none.
std::string_view asset(std::string_view name);

}  // namespace baton::admin
