#include "core/text/base64.hpp"

#include <array>
#include <cstdint>

namespace baton::text {
namespace {

constexpr std::string_view base64_digits =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
constexpr std::string_view base32_digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

constexpr std::uint8_t not_a_digit = 0xff;
constexpr auto base64_values = [] {
  std::array<std::uint8_t, 256> values{};
  values.fill(not_a_digit);
  for (std::uint8_t value = 0; const char digit : base64_digits) {
    values[static_cast<unsigned char>(digit)] = value++;
  }
  return values;
}();

std::string encode(std::string_view octets, std::string_view digits, unsigned width) {
  const auto mask = static_cast<unsigned>(digits.size() - 1);
  std::string encoded;
  encoded.reserve((octets.size() * 8 / width) + 3);
  unsigned pending = 0;
  unsigned bits = 0;
  for (const char octet : octets) {
    pending = (pending << 8) | static_cast<unsigned char>(octet);
    for (bits += 8; bits >= width; bits -= width) {
      encoded += digits[(pending >> (bits - width)) & mask];
    }
  }
  if (bits > 0) encoded += digits[(pending << (width - bits)) & mask];
  return encoded;
}

}  // namespace

std::string to_base64(std::string_view octets) {
  std::string encoded = encode(octets, base64_digits, 6);
  encoded.append((4 - encoded.size() % 4) % 4, '=');
  return encoded;
}

std::optional<std::string> from_base64(std::string_view encoded, Base64Form form) {
  if (form != Base64Form::any && encoded.size() % 4 != 0) return std::nullopt;
  for (int pad = 0; pad < 2 && encoded.ends_with('='); ++pad) encoded.remove_suffix(1);
  if (encoded.size() % 4 == 1) return std::nullopt;

  std::string octets;
  octets.reserve(encoded.size() * 3 / 4);
  unsigned pending = 0;
  unsigned bits = 0;
  for (const char digit : encoded) {
    const std::uint8_t value = base64_values[static_cast<unsigned char>(digit)];
    if (value == not_a_digit) return std::nullopt;
    pending = (pending << 6) | value;
    bits += 6;
    if (bits >= 8) {
      bits -= 8;
      octets += static_cast<char>(pending >> bits);
    }
  }
  if (form == Base64Form::canonical && (pending & ((1U << bits) - 1)) != 0) return std::nullopt;
  return octets;
}

std::string to_hex(std::string_view octets) {
  return encode(octets, "0123456789abcdef", 4);
}

std::string to_base32(std::string_view octets) {
  return encode(octets, base32_digits, 5);
}

}  // namespace baton::text
