#pragma once

namespace baton::cli {

/// Runs the command that the arguments name, and returns its exit status.
int run(int argc, char** argv);

}  // namespace baton::cli
