// SMTP replies (RFC 5321 §4.2) with enhanced status codes (RFC 2034, RFC 3463).
#pragma once

#include <expected>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/smtp/line_reader.hpp"

namespace baton::smtp {

struct Reply {
  int code = 0;
  std::string status;  ///< such as "5.1.1"; may be empty
  std::string text;    ///< one line

  [[nodiscard]] bool is_positive() const { return code / 100 == 2; }
  [[nodiscard]] bool is_permanent() const { return code / 100 == 5; }
  /// The enhanced status, or the general one of the reply's class.
  [[nodiscard]] std::string status_or_default() const;

  [[nodiscard]] std::string str() const;
  /// Whatever the text holds, this is one line of ASCII within the 512 octets of §4.5.3.1.5.
  [[nodiscard]] std::string wire() const;

  bool operator==(const Reply&) const = default;
};

struct ReplyLines {
  int code = 0;
  std::vector<std::string> lines;

  [[nodiscard]] Reply joined() const;
};

class ReplyReader {
 public:
  /// Consumes input up to the end of a reply. Nothing yet if more is needed; an error if the peer
  /// is not speaking SMTP.
  std::expected<std::optional<ReplyLines>, std::string> read(std::string_view& input);

 private:
  LineReader lines_;
  ReplyLines reply_;
};

}  // namespace baton::smtp
