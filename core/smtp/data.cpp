#include "core/smtp/data.hpp"

#include <utility>

namespace baton::smtp {
namespace {

bool consume(std::string_view& input, char wanted) {
  if (!input.starts_with(wanted)) return false;
  input.remove_prefix(1);
  return true;
}

}  // namespace

void DataReader::read(std::string_view& input, std::string& output) {
  using enum State;
  while (!input.empty()) {
    switch (state_) {
      case line_start: state_ = consume(input, '.') ? after_dot : in_line; break;
      case after_dot: state_ = consume(input, '\r') ? after_dot_cr : in_line; break;
      case after_dot_cr:
        state_ = consume(input, '\n') ? State::finished : after_cr;
        if (state_ == after_cr) output += '\r';
        break;
      case in_line: read_lines(input, output); break;
      case after_cr:
        state_ = consume(input, '\n') ? line_start : in_line;
        if (state_ == line_start) output += '\n';
        bare_line_end_ |= state_ == in_line;
        break;
      case State::finished: return;
    }
  }
}

/// The common case: takes whole lines in one piece, up to a CR that needs a closer look.
void DataReader::read_lines(std::string_view& input, std::string& output) {
  size_t taken = 0;
  while (taken < input.size() && state_ == State::in_line) {
    const size_t cr = input.find('\r', taken);
    bare_line_end_ |= input.substr(taken, cr - taken).contains('\n');
    if (cr == std::string_view::npos) {
      taken = input.size();
    } else if (cr + 2 < input.size() && input[cr + 1] == '\n' && input[cr + 2] != '.') {
      taken = cr + 2;
    } else {
      taken = cr + 1;
      state_ = State::after_cr;
    }
  }
  output += input.substr(0, taken);
  input.remove_prefix(taken);
}

void ChunkReader::read(std::string_view bytes) {
  for (const char c : bytes) bare_line_end_ |= (std::exchange(last_, c) == '\r') != (c == '\n');
}

void DataWriter::write(std::string& output, size_t size) {
  while (size > 0 && !finished_) {
    if (!rest_.empty()) {
      const std::string_view part = rest_.substr(0, size);
      write_stuffed(part, output);
      rest_.remove_prefix(part.size());
      size -= part.size();
    } else if (!pieces_.empty()) {
      rest_ = pieces_.front();
      pieces_ = pieces_.subspan(1);
    } else {
      output += at_line_start_ ? ".\r\n" : "\r\n.\r\n";
      finished_ = true;
    }
  }
}

void DataWriter::write_stuffed(std::string_view part, std::string& output) {
  // Dots are rarer than line ends, and base64 has none at all.
  size_t written = 0;
  for (size_t dot = part.find('.'); dot != std::string_view::npos; dot = part.find('.', dot + 1)) {
    if (dot == 0 ? at_line_start_ : part[dot - 1] == '\n') {
      output.append(part.substr(written, dot - written)).append(".");
      written = dot;
    }
  }
  output += part.substr(written);
  at_line_start_ = part.ends_with('\n');
}

}  // namespace baton::smtp
