// Character sets, and text files as people's editors save them.
#pragma once

#include <expected>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace baton::text {

/// Nothing if the charset is unknown or the octets are not valid in it.
std::optional<std::string> to_utf8(std::string_view octets, std::string_view charset);

/// `to_utf8` for a series of a peer's texts. The C library loads and unloads a module for each
/// charset, which costs far more than converting a word, so this keeps them loaded and takes only
/// the first few charsets that it meets. Any other counts as unknown.
class Charsets {
 public:
  static constexpr size_t max_charsets = 8;

  std::optional<std::string> to_utf8(std::string_view octets, std::string_view charset);

 private:
  std::map<std::string, std::shared_ptr<void>> loaded_;
};

/// Undoes a byte-order mark, UTF-16 and UTF-32. The error completes a sentence about the file.
std::expected<std::string, std::string> without_byte_order_mark(std::string_view octets);

/// The same, and CR or CRLF line ends become LF. Other octets stay as they
/// are, because only the file's own syntax can tell a Latin-1 comment from a Latin-1 value.
std::expected<std::string, std::string> decode_text_file(std::string_view octets);

/// Gives every line, however it ends now, the line end `ending`.
std::string with_line_ends(std::string_view text, std::string_view ending);

}  // namespace baton::text
