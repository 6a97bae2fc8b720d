#pragma once

// The secrets that are made on first use, and kept under `data_dir`.

#include <string>
#include <vector>

#include "relay/system/file.hpp"

namespace baton::settings {

std::string new_secret();

/// Those that sign return paths: one a line, the newest first.
system::Path secrets_file(const system::Path& data_dir);
/// Makes the folder and a first secret if they are not there yet.
std::vector<std::string> load_or_create_secrets(const system::Path& data_dir);

std::string load_or_create_admin_token(const system::Path& data_dir);

}  // namespace baton::settings
