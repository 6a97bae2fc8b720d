#include "relay/settings/secrets.hpp"

#include <algorithm>
#include <filesystem>
#include <span>

#include <fmt/format.h>

#include "core/crypto/digest.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"
#include "relay/settings/settings.hpp"

namespace baton::settings {

namespace {

std::string new_secret() {
  return text::to_base32(crypto::random_octets(30));
}

}  // namespace

system::Path secrets_file(const system::Path& data_dir) {
  return data_dir / "srs.secret";
}

std::vector<std::string> load_or_create_secrets(const system::Path& data_dir) {
  const system::Path file = secrets_file(data_dir);
  if (!std::filesystem::exists(file)) {
    system::create_private_directory(data_dir);
    system::create_file(file, new_secret() + '\n', 0600);
  }
  const std::string content = system::read_text_file(file);
  const auto words = text::words(content);
  constexpr size_t min_length = 16;
  if (words.empty() || std::ranges::any_of(words, [](auto w) { return w.size() < min_length; })) {
    throw Error{fmt::format("{}: expected one secret a line, each of {} characters or more",
                            file.string(), min_length)};
  }
  return {words.begin(), words.end()};
}

void rotate_secrets(const system::Path& data_dir) {
  constexpr size_t kept = 4;
  const std::vector<std::string> old = load_or_create_secrets(data_dir);
  system::replace_file(
      secrets_file(data_dir),
      fmt::format("{}\n{}\n", new_secret(),
                  fmt::join(std::span{old}.first(std::min(kept, old.size())), "\n")));
}

}  // namespace baton::settings
