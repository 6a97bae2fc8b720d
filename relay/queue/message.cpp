#include "relay/queue/message.hpp"

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <random>

#include "core/text/ascii.hpp"
#include "relay/system/clock.hpp"
#include "relay/system/random.hpp"

namespace baton::queue {
namespace {

/// Crockford's: in ASCII order, and with no letters that look like others.
constexpr std::string_view digits = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";
constexpr int time_digits = 9;

void append_digits(std::string& text, std::uint64_t value, int count) {
  while (count-- > 0) text += digits[(value >> (5 * count)) & 31];
}

}  // namespace

bool is_id(std::string_view text) {
  return text.size() == 16 && std::ranges::all_of(text, text::is_alnum);
}

Instant time_of(const Id& id) {
  size_t milliseconds = 0;
  for (const char digit : id.substr(0, time_digits))
    milliseconds = milliseconds * 32 + digits.find(digit) % 32;
  return Instant{std::chrono::milliseconds{milliseconds}};
}

Id new_id() {
  Id id;
  append_digits(id, static_cast<std::uint64_t>(precise_now().time_since_epoch().count()),
                time_digits);
  append_digits(id, random_bits()(), 7);
  return id;
}

}  // namespace baton::queue
