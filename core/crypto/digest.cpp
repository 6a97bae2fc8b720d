#include "core/crypto/digest.hpp"

#include <array>
#include <utility>

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include "core/crypto/openssl.hpp"

namespace baton::crypto {

const EVP_MD* message_digest(Hash hash) {
  // EVP_sha256() and its kin would look the implementation up again, under a lock, on each use.
  static const std::array<const EVP_MD*, 3> fetched{EVP_MD_fetch(nullptr, "SHA1", nullptr),
                                                    EVP_MD_fetch(nullptr, "SHA256", nullptr),
                                                    EVP_MD_fetch(nullptr, "SHA512", nullptr)};
  return fetched.at(static_cast<size_t>(hash));
}

Digest::Digest(Hash hash) : context_{EVP_MD_CTX_new(), EVP_MD_CTX_free} {
  require(context_ && EVP_DigestInit_ex2(context_.get(), message_digest(hash), nullptr) == 1,
          "start a hash");
}

void Digest::update(std::string_view data) {
  require(EVP_DigestUpdate(context_.get(), data.data(), data.size()) == 1, "hash");
}

std::string Digest::finish() {
  std::string value(EVP_MAX_MD_SIZE, '\0');
  unsigned size = 0;
  require(EVP_DigestFinal_ex(context_.get(), writable(value), &size) == 1, "finish a hash");
  value.resize(size);
  return value;
}

std::string digest(Hash hash, std::string_view data) {
  Digest running{hash};
  running.update(data);
  return running.finish();
}

std::string hmac(Hash hash, std::string_view key, std::string_view data) {
  std::string value(EVP_MAX_MD_SIZE, '\0');
  unsigned size = 0;
  require(HMAC(message_digest(hash), key.data(), static_cast<int>(key.size()), octets(data),
               data.size(), writable(value), &size) != nullptr,
          "compute an HMAC");
  value.resize(size);
  return value;
}

std::string random_octets(size_t count) {
  std::string value(count, '\0');
  require(RAND_bytes(writable(value), static_cast<int>(count)) == 1, "get random octets");
  return value;
}

bool secrets_equal(std::string_view a, std::string_view b) {
  return a.size() == b.size() && CRYPTO_memcmp(a.data(), b.data(), a.size()) == 0;
}

}  // namespace baton::crypto
