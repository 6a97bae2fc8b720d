#include "tests/fuzz/cost.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdlib>
#include <ctime>
#include <random>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/format.h>

namespace baton::fuzz {
namespace {

using namespace std::chrono_literals;
using std::chrono::microseconds;

// For code that the sanitizers and the fuzzer's counters have made many times slower.
constexpr microseconds budget_per_input = 100ms;
constexpr microseconds budget_per_octet = 20us;

/// What starts, continues or parts things in mail, and so makes a parser look ahead.
constexpr auto openers =
    std::to_array<std::string_view>({" \r\n", "\r\n ", "\r\n", "a:\r\n", " ", "(", "\"", "\\", "<",
                                     ";", ",", ":", "a.", "=?", "{"});

std::string_view choose_unit(std::string_view input, size_t place, std::mt19937& random) {
  switch (random() % 4) {
    case 0: return input.substr(place, 1 + (random() % 8));
    case 1: return input.substr(place, std::min<size_t>(input.find('\n', place) - place, 199) + 1);
    default: return openers.at(random() % openers.size());
  }
}

microseconds cost_of(void (*target)(std::string_view), std::string_view input) {
  const microseconds start = cpu_time();
  target(input);
  return cpu_time() - start;
}

}  // namespace

microseconds cpu_time() {
  static_assert(CLOCKS_PER_SEC == 1'000'000);
  return microseconds{std::clock()};
}

microseconds run_within_budget(void (*target)(std::string_view), std::string_view input) {
  const microseconds budget = budget_per_input + (budget_per_octet * std::ssize(input));
  microseconds cost = cost_of(target, input);
  // The first run may have paid for loading a library, or for the sanitizer's own housekeeping.
  if (cost > budget) cost = cost_of(target, input);
  if (cost <= budget) return cost;
  fmt::print(stderr, "A dear input: {} octets took {} ms of CPU, and may take {} ms.\n",
             input.size(), cost / 1ms, budget / 1ms);
  std::abort();
}

std::string Stretch::text() const {
  std::mt19937 random{seed_};
  std::string result = input_;
  const size_t places = 1 + (random() % 2);
  // From the end, so that the places still to come do not move.
  for (size_t done = 0, end = input_.size(); done < places; ++done) {
    const size_t place = random() % end;
    const std::string_view unit = choose_unit(input_, place, random);
    std::string run;
    while (run.size() < added_ / places) run += unit;
    result.insert(place, run);
    end = place + 1;
  }
  return result;
}

void Stretch::note(microseconds cost) {
  constexpr microseconds least_of_interest = 3ms;
  // Twice the text takes twice the time if the work is linear, and four times if it is quadratic.
  const microseconds before = std::exchange(last_cost_, cost);
  is_suspect_ = cost > least_of_interest && 2 * cost > 5 * before;
}

bool Stretch::grow(size_t max_size) {
  if (!std::exchange(is_suspect_, false) || input_.size() + (2 * added_) > max_size) return false;
  added_ *= 2;
  return true;
}

}  // namespace baton::fuzz
