#pragma once

#include <string>
#include <vector>

#include "core/mail/address.hpp"
#include "relay/system/file.hpp"

namespace baton::settings {

/// Bare addresses or `Name <address>`, or a CSV export whose header row has an e-mail column. Each
/// address is given once. Throws `Error`, or std::system_error if the file cannot be read.
std::vector<mail::Mailbox> read_members(const system::Path& file);

}  // namespace baton::settings
