#include "core/smtp/proxy_header.hpp"

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "core/text/ascii.hpp"

namespace baton::smtp {
namespace {

using namespace std::string_view_literals;

std::optional<ProxyHeader> parse_text(std::string_view bytes) {
  constexpr size_t max_line = 107;
  if (!bytes.ends_with(text::crlf))
    return bytes.size() < max_line ? std::optional{ProxyHeader{1}} : std::nullopt;
  const auto words = text::words(bytes);
  if (words.size() > 1 && words[1] == "UNKNOWN") return ProxyHeader{};
  const auto client = words.size() == 6 ? dns::IpAddress::parse(words[2]) : std::nullopt;
  if (!client || words[1] != (client->is_v6() ? "TCP6" : "TCP4")) return std::nullopt;
  return ProxyHeader{0, client->unmapped()};
}

std::optional<ProxyHeader> parse_binary(std::string_view bytes) {
  constexpr size_t fixed_size = 16;
  if (bytes.size() < fixed_size) return ProxyHeader{fixed_size - bytes.size()};
  const std::span octets{reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size()};
  const bool is_local = octets[12] == 0x20;
  const size_t size = fixed_size + (size_t{octets[14]} << 8) + octets[15];
  if (!is_local && octets[12] != 0x21) return std::nullopt;
  if (bytes.size() < size) return ProxyHeader{size - bytes.size()};
  if (is_local || (octets[13] != 0x11 && octets[13] != 0x21)) return ProxyHeader{};
  const size_t address_size = octets[13] == 0x11 ? 4 : 16;
  if (size < fixed_size + (2 * address_size) + 4) return std::nullopt;
  return ProxyHeader{
      0, dns::IpAddress::from_octets(octets.subspan(fixed_size, address_size))->unmapped()};
}

}  // namespace

std::optional<ProxyHeader> ProxyHeader::parse(std::string_view bytes) {
  constexpr auto text_start = "PROXY "sv;
  constexpr auto binary_start = "\r\n\r\n\0\r\nQUIT\n"sv;
  if (bytes.starts_with(text_start)) return parse_text(bytes);
  if (bytes.starts_with(binary_start)) return parse_binary(bytes);
  if (!text_start.starts_with(bytes) && !binary_start.starts_with(bytes)) return std::nullopt;
  return ProxyHeader{binary_start.size() - bytes.size()};
}

}  // namespace baton::smtp
