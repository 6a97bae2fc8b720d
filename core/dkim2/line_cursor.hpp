#pragma once

#include <span>
#include <string_view>

#include "core/mail/message.hpp"

namespace baton::dkim2 {

/// Walks forward over the lines of a body, which are numbered from 1. Copy steps ascend, so one
/// pass serves them all. The time depends on the octets passed, however short the lines are.
class LineCursor {
 public:
  /// `pieces` must outlive the cursor.
  explicit LineCursor(std::span<const std::string_view> pieces) : pieces_{pieces} {}

  /// Passes the lines up to number `last`, adding them to `output` if there is one.
  /// False if the body ends first.
  bool advance(size_t last, mail::Pieces* output = nullptr);
  [[nodiscard]] size_t passed() const { return passed_; }

 private:
  void advance_in_piece(size_t last);

  std::span<const std::string_view> pieces_;
  std::string_view rest_;
  size_t passed_ = 0;
};

}  // namespace baton::dkim2
