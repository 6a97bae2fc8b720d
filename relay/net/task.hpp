// The coroutine vocabulary of the relay. Every coroutine stays on the loop that it was started on,
// and each loop has one thread, so a coroutine's own state needs no locks.
//
// g++ 12 miscompiles temporary aggregates and capturing lambdas inside a co_await expression. Give
// them a name first.
#pragma once

#include <chrono>
#include <exception>
#include <functional>
#include <string_view>
#include <utility>

#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/awaitable.hpp>

namespace baton::net {

namespace asio = boost::asio;

template <class Result = void>
using Task = asio::awaitable<Result>;
using Executor = asio::any_io_executor;
using Duration = std::chrono::milliseconds;

/// Starts a task, never before returning, and logs what it throws. `during` must be a literal.
void spawn(const Executor& executor, std::string_view during, Task<> task);

/// Called once, from any thread, with null for success.
using Completion = std::move_only_function<void(std::exception_ptr)>;

/// Calls `start`, and resumes on this task's loop when its completion is called.
Task<> await_completion(std::function<void(Completion)> start);

}  // namespace baton::net
