#pragma once

#include <string_view>

namespace baton::dsn {

/// What an enhanced status code (RFC 3463) means, in words for the author of the message.
std::string_view explain_status(std::string_view status);

}  // namespace baton::dsn
