#include "relay/services/services.hpp"

namespace baton {

net::Task<> Services::transact(queue::Queue::Work work) const {
  return net::await_completion([&store = queue, work = std::move(work)](net::Completion done) {
    store.submit(work, std::move(done));
  });
}

net::Task<> Services::run(bool is_heavy, std::function<void()> work) const {
  if (is_heavy) {
    co_await loops.offload(std::move(work));
  } else {
    work();
  }
}

}  // namespace baton
