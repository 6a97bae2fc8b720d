// Signing keys, used the way DKIM uses them: RSA PKCS#1 v1.5 over SHA-256, Ed25519 over the
// SHA-256 digest (RFC 8463 §3), and ML-DSA-44 over the input itself with the context "DKIM2".
// Keys are immutable; copies share one OpenSSL object and may be used from any thread.
#pragma once

#include <expected>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include <openssl/types.h>

namespace baton::crypto {

enum class KeyType { rsa, ed25519, mldsa44 };

/// The k= value of a key record.
std::string_view name(KeyType type);
std::optional<KeyType> parse_key_type(std::string_view text);

/// ML-DSA needs OpenSSL 3.5.
bool is_available(KeyType type);

/// RFC 8301 §3.2 sets the minimum. The maximum bounds the work that a stranger's key can cause.
inline constexpr int min_rsa_bits = 1024;
inline constexpr int max_rsa_bits = 8192;

class PublicKey {
 public:
  /// From the octets of a key record: RSAPublicKey or SubjectPublicKeyInfo for RSA, else bare.
  static std::optional<PublicKey> parse(KeyType type, std::string_view encoded);

  [[nodiscard]] KeyType type() const { return type_; }
  [[nodiscard]] int bits() const;
  /// False for an RSA key whose public exponent is not 65537.
  [[nodiscard]] bool has_standard_exponent() const;
  /// The octets to publish: SubjectPublicKeyInfo for RSA, else bare.
  [[nodiscard]] std::string encoded() const;
  [[nodiscard]] bool verify(std::string_view input, std::string_view signature) const;

 private:
  friend class PrivateKey;
  PublicKey(KeyType type, EVP_PKEY* owned);

  KeyType type_;
  std::shared_ptr<EVP_PKEY> key_;
};

class PrivateKey {
 public:
  static PrivateKey generate(KeyType type, int rsa_bits = 2048);
  /// PKCS#8 or PKCS#1 PEM, or an Ed25519 key in bare base64 as rspamd and dkimpy write it.
  /// The error completes the sentence "The key ...".
  static std::expected<PrivateKey, std::string> parse(std::string_view file);

  [[nodiscard]] KeyType type() const { return pair_.type(); }
  [[nodiscard]] const PublicKey& public_key() const { return pair_; }
  [[nodiscard]] std::string pem() const;
  [[nodiscard]] std::string sign(std::string_view input) const;

 private:
  PrivateKey(KeyType type, EVP_PKEY* owned) : pair_{type, owned} {}

  PublicKey pair_;
};

}  // namespace baton::crypto
