#pragma once

#include <stdexcept>
#include <string>

#include "relay/system/file.hpp"

namespace baton::system {

/// Gives that user the folder and what is in it. Throws std::runtime_error.
void give_to_user(const std::string& name, const Path& folder);

/// For a file that root has made in a user's folder, for that user to read.
void give_to_owner_of_folder(const Path& file);

/// Becomes that user for good, having first given them the folder and what is in it. Does nothing
/// for a process that already is that user. Throws std::runtime_error.
void become_user(const std::string& name, const Path& data_dir);

/// For a command that root runs: the files that it makes there have to be the server's.
void become_owner_of(const Path& folder);

}  // namespace baton::system
