#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/crypto/key.hpp"
#include "core/mail/domain.hpp"

namespace baton::dkim {

struct SigningKey {
  std::string selector;
  crypto::PrivateKey key;
};

/// A domain and the keys that it signs with.
struct Signer {
  mail::Domain domain;
  std::vector<SigningKey> keys;
};

/// The name of a key type's algorithm in a signature, such as "rsa-sha256".
std::string_view algorithm_name(crypto::KeyType type);
std::optional<crypto::KeyType> parse_algorithm(std::string_view name);

}  // namespace baton::dkim
