#include "relay/scheduling/window.hpp"

#include <algorithm>

namespace baton::scheduling {

void Window::opened(size_t sessions) {
  // A limit far above what is in use would say nothing of the host.
  if (rounds_ == 0 && limit_ < sessions + 2 * initial) ++limit_;
}

void Window::succeeded(size_t connections, size_t proven) {
  if (proven > borne_) rounds_ = 0;
  if (connections < limit_ || ++successes_ < rounds_ * limit_) return;
  successes_ = 0;
  ++limit_;
}

void Window::refused(size_t connections) {
  constexpr size_t max_rounds = 8;
  borne_ = connections;
  limit_ = std::max<size_t>(connections, 1);
  rounds_ = std::clamp<size_t>(2 * rounds_, 1, max_rounds);
  successes_ = 0;
}

}  // namespace baton::scheduling
