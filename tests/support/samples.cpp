#include "tests/support/samples.hpp"

#include <filesystem>
#include <fstream>
#include <map>
#include <stdexcept>
#include <string>
#include <string_view>

#include "core/crypto/digest.hpp"
#include "core/text/base64.hpp"

namespace baton::test {

mail::Mailbox mailbox(std::string_view address) {
  return mail::Mailbox::parse(address).value();
}

mail::Domain domain(std::string_view name) {
  return mail::Domain::parse(name).value();
}

mail::Message parsed(std::string_view bytes) {
  return mail::Message::parse(bytes).value();
}

const crypto::PrivateKey& key(crypto::KeyType type) {
  static std::map<crypto::KeyType, crypto::PrivateKey> keys;
  if (!keys.contains(type)) keys.emplace(type, crypto::PrivateKey::generate(type));
  return keys.at(type);
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  const size_t at = text.find(from);
  if (at == std::string::npos) throw std::logic_error{"no " + std::string{from} + " in " + text};
  return text.replace(at, from.size(), to);
}

std::string repeated(std::string_view text, size_t times) {
  std::string result;
  while (times-- > 0) result += text;
  return result;
}

Folder::Folder()
    : path{std::filesystem::temp_directory_path() /
           ("baton-test-" + text::to_base32(crypto::random_octets(10)))} {
  std::filesystem::create_directory(path);
}

Folder::~Folder() {
  std::filesystem::remove_all(path);
}

std::filesystem::path Folder::write(const std::string& name, std::string_view content) const {
  std::ofstream{path / name} << content;
  return path / name;
}

}  // namespace baton::test
