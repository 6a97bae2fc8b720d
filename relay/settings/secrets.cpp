#include "relay/settings/secrets.hpp"

#include <algorithm>
#include <filesystem>
#include <string>
#include <vector>

#include <fmt/format.h>

#include "core/crypto/digest.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"
#include "relay/settings/error.hpp"

namespace baton::settings {
namespace {

std::vector<std::string> load_or_create(const system::Path& file) {
  if (!std::filesystem::exists(file)) {
    system::create_private_directory(file.parent_path());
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

}  // namespace

std::string new_secret() {
  return text::to_base32(crypto::random_octets(30));
}

system::Path secrets_file(const system::Path& data_dir) {
  return data_dir / "srs.secret";
}

std::vector<std::string> load_or_create_secrets(const system::Path& data_dir) {
  return load_or_create(secrets_file(data_dir));
}

std::string load_or_create_admin_token(const system::Path& data_dir) {
  return load_or_create(data_dir / "admin.token").front();
}

}  // namespace baton::settings
