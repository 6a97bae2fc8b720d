// What the MIME fields say about a body (RFC 2045).
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/mail/message.hpp"

namespace baton::mail {

struct ContentType {
  std::string media_type = "text/plain";  ///< lower case; the default of RFC 2045 §5.2
  std::map<std::string, std::string, std::less<>> parameters;  ///< names in lower case

  static ContentType of(const Header& header);

  /// Empty if absent.
  [[nodiscard]] std::string parameter(std::string_view name) const;
};

/// In lower case; "7bit" if there is no such field.
std::string transfer_encoding(const Header& header);

/// Views into a multipart's body, each with its header (RFC 2046 §5.1.1). The closing boundary may
/// be missing.
std::vector<std::string_view> split_multipart(std::string_view body, std::string_view boundary,
                                              size_t max_parts);
/// With its transfer encoding undone. Nothing if there was none to undo.
std::optional<std::string> decoded_body(const Message& part);

/// RFC 2045 §6.7. The lines of `text` end in CRLF.
std::string to_quoted_printable(std::string_view text);
/// Anything that is not a valid escape stays as it is.
std::string from_quoted_printable(std::string_view encoded);

}  // namespace baton::mail
