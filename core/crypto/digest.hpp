// Hashes, HMAC and random octets, all from OpenSSL. Values are raw octets in strings.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include <openssl/types.h>

namespace baton::crypto {

enum class Hash { sha1, sha256, sha512 };

class Digest {
 public:
  explicit Digest(Hash hash);

  void update(std::string_view data);
  [[nodiscard]] std::string finish();

 private:
  std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> context_;
};

const EVP_MD* message_digest(Hash hash);
std::string digest(Hash hash, std::string_view data);
std::string hmac(Hash hash, std::string_view key, std::string_view data);
std::string random_octets(size_t count);

/// Takes the same time wherever the first difference lies.
bool secrets_equal(std::string_view a, std::string_view b);

}  // namespace baton::crypto
