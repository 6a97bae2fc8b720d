#include "relay/queue/message.hpp"

#include <algorithm>
#include <cstdint>
#include <random>

#include "core/text/ascii.hpp"
#include "relay/system/clock.hpp"

namespace baton::queue {
namespace {

/// Crockford's digits: in ASCII order, and with no letters that look like others.
void append_digits(std::string& text, std::uint64_t value, int count) {
  constexpr std::string_view digits = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";
  while (count-- > 0) text += digits[(value >> (5 * count)) & 31];
}

}  // namespace

bool is_id(std::string_view text) {
  return text.size() == 16 && std::ranges::all_of(text, text::is_alnum);
}

Id new_id() {
  thread_local std::mt19937_64 random{(std::uint64_t{std::random_device{}()} << 32) |
                                      std::random_device{}()};
  Id id;
  append_digits(id, static_cast<std::uint64_t>(precise_now().time_since_epoch().count()), 9);
  append_digits(id, random(), 7);
  return id;
}

}  // namespace baton::queue
