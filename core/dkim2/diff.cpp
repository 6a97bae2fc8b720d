// A shortest edit script costs quadratic time on hostile input. This is a patience diff of bounded
// depth, with a greedy scan for the stretches in which no line is unique.
#include "core/dkim2/diff.hpp"

#include <algorithm>
#include <functional>
#include <limits>
#include <map>

namespace baton::dkim2 {
namespace {

constexpr size_t nowhere = std::numeric_limits<size_t>::max();
constexpr int max_depth = 4;

struct Match {
  size_t older;
  size_t newer;
};

using Matches = std::vector<Match>;

/// The lines between two matches, on both sides.
struct Gap {
  Match begin;
  Match end;
  int depth = 0;
};

/// Where each distinct line of a gap occurs. A line is read once, however often it is asked about.
class Index {
 public:
  struct Places {
    std::vector<size_t> older;
    std::vector<size_t> newer;
  };

  Index(const Lines& older, const Lines& newer, const Gap& gap) : begin_{gap.begin} {
    // The hash is no secret, so lines can be made to collide. Sorted buckets make that harmless.
    std::vector<std::map<std::string_view, size_t>> buckets((gap.end.older - begin_.older) / 8 + 1);
    const auto bucket_of = [&](std::string_view line) -> auto& {
      return buckets[std::hash<std::string_view>{}(line) % buckets.size()];
    };
    for (size_t at = begin_.older; at < gap.end.older; ++at) {
      const auto [entry, is_new] = bucket_of(older[at]).try_emplace(older[at], places_.size());
      if (is_new) places_.emplace_back();
      places_[older_kinds_.emplace_back(entry->second)].older.push_back(at);
    }
    for (size_t at = begin_.newer; at < gap.end.newer; ++at) {
      const auto& bucket = bucket_of(newer[at]);
      const auto found = bucket.find(newer[at]);
      newer_kinds_.push_back(found == bucket.end() ? only_newer : found->second);
      if (found != bucket.end()) places_[found->second].newer.push_back(at);
    }
  }

  [[nodiscard]] const Places& of_older(size_t at) const {
    return places_[older_kinds_[at - begin_.older]];
  }
  [[nodiscard]] const Places& of_newer(size_t at) const {
    return places_[newer_kinds_[at - begin_.newer]];
  }

 private:
  static constexpr size_t only_newer = 0;

  Match begin_;
  std::vector<Places> places_{Places{}};
  // For each line of the gap, its index in `places_`.
  std::vector<size_t> older_kinds_;
  std::vector<size_t> newer_kinds_;
};

size_t distance_to_next(const std::vector<size_t>& places, size_t from) {
  const auto next = std::ranges::lower_bound(places, from);
  return next == places.end() ? nowhere : *next - from;
}

/// The most of `matches`, which ascend on the older side, that also ascend on the newer.
Matches longest_ascending(const Matches& matches) {
  std::vector<size_t> tails;
  std::vector<size_t> previous(matches.size(), nowhere);
  for (size_t at = 0; at < matches.size(); ++at) {
    const auto place = std::ranges::lower_bound(tails, matches[at].newer, {},
                                                [&](size_t tail) { return matches[tail].newer; });
    if (place != tails.begin()) previous[at] = *std::prev(place);
    if (place == tails.end()) {
      tails.push_back(at);
    } else {
      *place = at;
    }
  }
  Matches longest;
  for (size_t at = tails.empty() ? nowhere : tails.back(); at != nowhere; at = previous[at]) {
    longest.push_back(matches[at]);
  }
  std::ranges::reverse(longest);
  return longest;
}

class Aligner {
 public:
  Aligner(const Lines& older, const Lines& newer)
      : older_{older}, newer_{newer}, partner_(older.size(), nowhere) {}

  /// For each older line, its index among the newer ones or `nowhere`.
  std::vector<size_t> align() && {
    for (gaps_ = {{{0, 0}, {older_.size(), newer_.size()}}}; !gaps_.empty();) {
      Gap gap = gaps_.back();
      gaps_.pop_back();
      if (match_ends(gap)) match_middle(gap);
    }
    return std::move(partner_);
  }

 private:
  /// False if nothing is left to match.
  bool match_ends(Gap& gap) {
    auto& [begin, end, depth] = gap;
    const auto is_open = [&gap] {
      return gap.begin.older < gap.end.older && gap.begin.newer < gap.end.newer;
    };
    while (is_open() && older_[begin.older] == newer_[begin.newer]) {
      partner_[begin.older++] = begin.newer++;
    }
    while (is_open() && older_[end.older - 1] == newer_[end.newer - 1]) {
      partner_[--end.older] = --end.newer;
    }
    return is_open();
  }

  void match_middle(const Gap& gap) {
    const Index index{older_, newer_, gap};
    const Matches anchors = gap.depth < max_depth ? find_anchors(gap, index) : Matches{};
    if (!anchors.empty() && is_worth_splitting(gap, anchors, index)) {
      Match begin = gap.begin;
      for (const Match& anchor : anchors) {
        partner_[anchor.older] = anchor.newer;
        gaps_.push_back({begin, anchor, gap.depth + 1});
        begin = {anchor.older + 1, anchor.newer + 1};
      }
      gaps_.push_back({begin, gap.end, gap.depth + 1});
      return;
    }
    for (const Match& match : best_scan(gap, index)) partner_[match.older] = match.newer;
  }

  static Matches find_anchors(const Gap& gap, const Index& index) {
    Matches unique;
    for (size_t at = gap.begin.older; at < gap.end.older; ++at) {
      const auto& places = index.of_older(at);
      if (places.older.size() == 1 && places.newer.size() == 1) {
        unique.push_back({at, places.newer.front()});
      }
    }
    return longest_ascending(unique);
  }

  /// One unique line that moved across a run of identical ones would cost the whole run.
  static bool is_worth_splitting(const Gap& gap, const Matches& anchors, const Index& index) {
    size_t at_best = anchors.size();
    Match begin = gap.begin;
    for (const Match& anchor : anchors) {
      at_best += std::min(anchor.older - begin.older, anchor.newer - begin.newer);
      begin = {anchor.older + 1, anchor.newer + 1};
    }
    at_best += std::min(gap.end.older - begin.older, gap.end.newer - begin.newer);
    return at_best >= best_scan(gap, index).size();
  }

  static Matches best_scan(const Gap& gap, const Index& index) {
    Matches eager = scan(gap, index, true);
    Matches cautious = scan(gap, index, false);
    return eager.size() > cautious.size() ? std::move(eager) : std::move(cautious);
  }

  /// The eager scan always skips ahead to an older line's next occurrence, which is best when
  /// lines were only added. The cautious one skips whichever side gets back in step sooner.
  static Matches scan(const Gap& gap, const Index& index, bool eager) {
    Matches matches;
    for (Match at = gap.begin; at.older < gap.end.older && at.newer < gap.end.newer; ++at.older) {
      const size_t added = distance_to_next(index.of_older(at.older).newer, at.newer);
      if (added == nowhere) continue;
      if (!eager && distance_to_next(index.of_newer(at.newer).older, at.older) < added) continue;
      at.newer += added;
      matches.push_back({at.older, at.newer++});
    }
    return matches;
  }

  const Lines& older_;
  const Lines& newer_;
  std::vector<size_t> partner_;
  std::vector<Gap> gaps_;
};

template <class Kind>
Kind* last_step_if(Steps& steps) {
  return steps.empty() ? nullptr : std::get_if<Kind>(&steps.back());
}

}  // namespace

Steps diff(const Lines& older, const Lines& newer) {
  const std::vector<size_t> partners = Aligner{older, newer}.align();
  Steps steps;
  for (size_t at = 0; at < older.size(); ++at) {
    if (partners[at] == nowhere) {
      if (last_step_if<Literals>(steps) == nullptr) steps.emplace_back(Literals{});
      std::get<Literals>(steps.back()).emplace_back(older[at]);
    } else if (auto* copy = last_step_if<Copy>(steps);
               copy != nullptr && copy->last == partners[at]) {
      ++copy->last;
    } else {
      steps.emplace_back(Copy{partners[at] + 1, partners[at] + 1});
    }
  }
  return steps;
}

}  // namespace baton::dkim2
