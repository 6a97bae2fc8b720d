#include "relay/net/task.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "relay/log/log.hpp"

namespace baton::net {

void spawn(const Executor& executor, std::string_view during, Task<> task) {
  const auto report = [during](const std::exception_ptr& failure) {
    try {
      if (failure) std::rethrow_exception(failure);
    } catch (const std::exception& error) {
      log::error(during, error.what());
    }
  };
  // On the caller's own loop, co_spawn would run the task at once, under the caller's locks.
  asio::post(executor, [executor, report, task = std::move(task)]() mutable {
    asio::co_spawn(executor, std::move(task), report);
  });
}

Task<> await_completion(std::function<void(Completion)> start) {
  return asio::async_initiate<const asio::use_awaitable_t<>, void(std::exception_ptr)>(
      [](auto handler, const std::function<void(Completion)>& begin) {
        // The completion may be called, and the task's frame freed, before `begin` returns.
        const std::function<void(Completion)> own_copy = begin;
        own_copy([resume = std::move(handler)](std::exception_ptr failure) mutable {
          const Executor executor = asio::get_associated_executor(resume);
          asio::post(executor,
                     [resume = std::move(resume), failure = std::move(failure)]() mutable {
                       resume(std::move(failure));
                     });
        });
      },
      asio::use_awaitable, std::move(start));
}

}  // namespace baton::net
