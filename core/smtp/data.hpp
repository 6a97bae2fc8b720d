// A message on the wire: dot-stuffing and the end of DATA (RFC 5321 §4.1.1.4, §4.5.2).
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "core/mail/message.hpp"

namespace baton::smtp {

/// Only CRLF.CRLF ends a message. Taking anything else for it would let a sender smuggle a second
/// message past the server before us.
class DataReader {
 public:
  /// Consumes input up to the end of the message, appending the content to `output`.
  void read(std::string_view& input, std::string& output);

  [[nodiscard]] bool finished() const { return state_ == State::finished; }
  /// A CR or an LF stood alone (RFC 5321 §2.3.8).
  [[nodiscard]] bool saw_bare_line_end() const { return bare_line_end_; }

 private:
  enum class State { line_start, after_dot, after_dot_cr, in_line, after_cr, finished };

  void read_lines(std::string_view& input, std::string& output);

  State state_ = State::line_start;
  bool bare_line_end_ = false;
};

/// BDAT chunks (RFC 3030) have no dots to remove, but the same rule on line ends.
class ChunkReader {
 public:
  void read(std::string_view bytes);
  [[nodiscard]] bool saw_bare_line_end() const { return bare_line_end_ || last_ == '\r'; }
  [[nodiscard]] bool is_at_line_start() const { return last_ == '\n'; }

 private:
  char last_ = '\n';
  bool bare_line_end_ = false;
};

/// Hands out a message in wire form, a bounded part at a time.
class DataWriter {
 public:
  /// The pieces and their bytes must outlive the writer.
  explicit DataWriter(std::span<const std::string_view> content) : pieces_{content} {}

  /// Appends about `size` octets, ending with the final dot once the content is used up.
  void write(std::string& output, size_t size);

  [[nodiscard]] bool finished() const { return finished_; }

 private:
  void write_stuffed(std::string_view part, std::string& output);

  std::span<const std::string_view> pieces_;
  std::string_view rest_;
  bool at_line_start_ = true;
  bool finished_ = false;
};

}  // namespace baton::smtp
