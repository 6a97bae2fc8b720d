// Finding inputs whose cost outgrows their size. Coverage does not lead to them, since a loop looks
// the same after 200 rounds as after 200 million, so some inputs are stretched and all are timed.
#pragma once

#include <chrono>
#include <string>
#include <string_view>

namespace baton::fuzz {

/// Ordinary mutations stay within this; stretched inputs are all longer.
inline constexpr size_t max_plain_size = 4096;

/// Of the process so far. Unlike the time of day, it does not run on while a busy machine waits.
std::chrono::microseconds cpu_time();

/// The CPU time that the target takes. Aborts if that is more than an input of that size may take.
std::chrono::microseconds run_within_budget(void (*target)(std::string_view),
                                            std::string_view input);

/// An input with a short text repeated in one or two places. It starts short, which is quick to
/// try, and doubles for as long as its cost grows faster than it does.
class Stretch {
 public:
  Stretch() = default;
  /// `input` is not empty. `seed` chooses the places and the texts.
  Stretch(std::string_view input, unsigned seed) : input_{input}, seed_{seed} {}

  [[nodiscard]] const std::string& input() const { return input_; }
  [[nodiscard]] std::string text() const;

  /// Takes what the last text cost.
  void note(std::chrono::microseconds cost);
  /// Makes the text longer, if that is worth a try and it fits.
  bool grow(size_t max_size);

 private:
  std::string input_;
  unsigned seed_ = 0;
  size_t added_ = max_plain_size;
  std::chrono::microseconds last_cost_{0};
  bool is_suspect_ = false;
};

}  // namespace baton::fuzz
