// Base64 and base32 (RFC 4648). OpenSSL's decoder accepts forms that DKIM2 has to refuse.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace baton::text {

/// Each form accepts all that the one before it does.
enum class Base64Form {
  canonical,  ///< padded, and the unused bits are zero (RFC 4648 §3.5)
  padded,
  any,
};

std::string to_base64(std::string_view octets);

/// White space is an error; remove it first where the grammar allows it.
std::optional<std::string> from_base64(std::string_view encoded, Base64Form form);

/// Lower case.
std::string to_hex(std::string_view octets);

/// Upper case, without padding.
std::string to_base32(std::string_view octets);

}  // namespace baton::text
