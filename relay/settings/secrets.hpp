// The secrets that sign return paths: one a line in `data_dir`/srs.secret, the newest first.
#pragma once

#include <string>
#include <vector>

#include "relay/system/file.hpp"

namespace baton::settings {

system::Path secrets_file(const system::Path& data_dir);

/// Makes the folder and a first secret if they are not there yet.
std::vector<std::string> load_or_create_secrets(const system::Path& data_dir);
/// Puts a new secret first. The last few stay, for the bounces that are still on their way.
void rotate_secrets(const system::Path& data_dir);

}  // namespace baton::settings
