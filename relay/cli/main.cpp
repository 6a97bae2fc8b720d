#include <cstdio>
#include <exception>

#include "relay/cli/arguments.hpp"
#include "relay/cli/commands.hpp"

int main(int argc, char** argv) {
  try {
    const int status = baton::cli::run(argc, argv);
    if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return status;
    std::perror("baton: cannot write the output");
  } catch (const std::exception& error) {
    std::fprintf(stderr, "baton: %s\n", error.what());
  }
  return baton::cli::bad_usage;
}
