// How many connections a host will bear. It starts low, and rises quickly until the host turns one
// away. It then falls to what the host did take, and tries one more now and then: after a round of
// deliveries, and after twice as many each time that this fails.
#pragma once

#include <cstddef>

namespace baton::scheduling {

class Window {
 public:
  static constexpr size_t initial = 5;

  [[nodiscard]] size_t limit() const { return limit_; }
  [[nodiscard]] bool has_learnt() const { return rounds_ > 0; }

  /// The host now has that many sessions of ours.
  void opened(size_t sessions);
  /// A transaction went well, while we had that many connections, and `proven` of them had
  /// carried one.
  void succeeded(size_t connections, size_t proven);
  /// It turned a connection away, and that many are left.
  void refused(size_t connections);

 private:
  size_t limit_ = initial;
  /// What the host bore when it last turned one away.
  size_t borne_ = 0;
  /// To go well before the limit is raised; none while it rises freely.
  size_t rounds_ = 0;
  size_t successes_ = 0;
};

}  // namespace baton::scheduling
