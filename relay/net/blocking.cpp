#include "relay/net/blocking.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>

#include "relay/net/resolver.hpp"

namespace baton::net {

void resolve_until(const std::function<bool(dns::Answers&)>& step, const settings::Dns& dns) {
  asio::io_context loop{1};
  Resolver resolver{loop.get_executor(), dns};
  bool is_done = false;
  asio::co_spawn(loop, resolver.repeat(step, dns, Resolver::deadline_for(dns), nullptr),
                 [&](const std::exception_ptr& failure) {
                   if (failure) std::rethrow_exception(failure);
                   is_done = true;
                 });
  while (!is_done) loop.run_one();
}

}  // namespace baton::net
