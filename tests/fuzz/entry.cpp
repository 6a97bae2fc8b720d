// BATON_FUZZ names the target to run; tools/fuzz.py runs them all.

#include <cstdint>
#include <map>
#include <string_view>

#include "tests/fuzz/targets.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, size_t size) {
  namespace f = baton::fuzz;
  static const auto target = std::map<std::string_view, void (*)(std::string_view)>{
      {"smtp_server", f::smtp_server},
      {"smtp_client", f::smtp_client},
      {"proxy", f::proxy},
      {"milter", f::milter},
      {"address", f::address},
      {"header", f::header},
      {"mime", f::mime},
      {"tags", f::tags},
      {"recipe", f::recipe},
      {"dsn", f::dsn},
      {"spf", f::spf},
      {"dns", f::dns},
      {"zone", f::zone},
      {"aliases", f::aliases}}.at(std::getenv("BATON_FUZZ"));  // NOLINT(concurrency-mt-unsafe)
  target({reinterpret_cast<const char*>(data), size});
  return 0;
}
