#include "core/dkim2/line_cursor.hpp"

#include <cstdint>

namespace baton::dkim2 {
namespace {

constexpr size_t block_size = 128;

/// The fixed length and the narrow sum let the compiler take many octets at a time.
size_t line_ends_in(std::span<const char, block_size> block) {
  std::uint8_t count = 0;
  for (const char c : block) count = static_cast<std::uint8_t>(count + (c == '\n' ? 1 : 0));
  return count;
}

}  // namespace

bool LineCursor::advance(size_t last, mail::Pieces* output) {
  while (passed_ < last) {
    if (rest_.empty()) {
      if (pieces_.empty()) return false;
      rest_ = pieces_.front();
      pieces_ = pieces_.subspan(1);
      continue;
    }
    const std::string_view start = rest_;
    advance_in_piece(last);
    if (output != nullptr) output->push_back(start.substr(0, start.size() - rest_.size()));
  }
  return true;
}

void LineCursor::advance_in_piece(size_t last) {
  // The last octet is left to the second loop, which also counts a line that has no end.
  for (; rest_.size() > block_size; rest_.remove_prefix(block_size)) {
    const size_t ends = line_ends_in(std::span{rest_}.first<block_size>());
    if (ends >= last - passed_) break;
    passed_ += ends;
  }
  for (; passed_ < last && !rest_.empty(); ++passed_) mail::take_line(rest_);
}

}  // namespace baton::dkim2
