// UTF-8 (RFC 3629), and making a peer's text safe to show.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace baton::text {

/// The length of the well-formed character that `text` starts with, or 0.
size_t utf8_length(std::string_view text);
bool is_utf8(std::string_view text);
/// `character` is one well-formed character.
std::uint32_t code_point(std::string_view character);
std::string from_code_point(std::uint32_t code);

/// For logs, terminals and JSON. Control characters, marks that reorder text and octets that are
/// not UTF-8 become \xNN. Text beyond `limit` octets is cut and ends in "...".
std::string printable(std::string_view text, size_t limit = 1000);

/// The same for SMTP replies and header fields, where all that is not ASCII is escaped too.
std::string printable_ascii(std::string_view text, size_t limit = 400);

}  // namespace baton::text
