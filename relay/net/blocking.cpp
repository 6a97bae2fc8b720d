#include "relay/net/blocking.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>

#include "relay/net/resolver.hpp"

namespace baton::net {

void resolve_until(const std::function<bool(dns::Answers&)>& step, const settings::Dns& dns) {
  asio::io_context loop{1};
  Resolver resolver{loop.get_executor(), dns};
  const auto deadline = Resolver::deadline_for(dns);
  for (dns::Answers answers = resolver.answers_at_hand(dns); !step(answers);) {
    bool is_fetched = false;
    asio::co_spawn(loop, resolver.fetch(answers, deadline), [&](const std::exception_ptr& failure) {
      if (failure) std::rethrow_exception(failure);
      is_fetched = true;
    });
    for (loop.restart(); !is_fetched;) loop.run_one();
  }
}

}  // namespace baton::net
