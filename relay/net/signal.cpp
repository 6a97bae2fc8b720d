#include "relay/net/signal.hpp"

#include <boost/asio/post.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/use_awaitable.hpp>

namespace baton::net {

void Signal::notify() {
  asio::post(timer_.get_executor(), [self = shared_from_this()] {
    self->notified_ = true;
    self->timer_.cancel();
  });
}

Task<bool> Signal::wait(Clock::duration limit) {
  if (!notified_) {
    boost::system::error_code cancelled;
    timer_.expires_after(limit);
    co_await timer_.async_wait(asio::redirect_error(asio::use_awaitable, cancelled));
  }
  co_return std::exchange(notified_, false);
}

Task<> pause(Clock::duration length) {
  asio::steady_timer timer{co_await asio::this_coro::executor, length};
  co_await timer.async_wait(asio::use_awaitable);
}

}  // namespace baton::net
