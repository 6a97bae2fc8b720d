#pragma once

// The admin listener: health, metrics, the API and the console.

#include <atomic>
#include <functional>
#include <string>

#include "relay/admin/api.hpp"

namespace baton::admin {

class Site {
 public:
  /// `relay` has the queue that mail goes through, and `own_queue` is for our requests alone.
  Site(const Services& relay, queue::Queue& own_queue, std::string token,
       std::function<void()> wake_dispatcher);

  /// For an `HttpServer` that this outlives.
  net::HttpServer::Site handlers();
  /// From now on we are not ready.
  void drain() { is_draining_ = true; }

 private:
  net::Task<Response> answer(Request request);
  net::Task<Response> readiness();

  Services relay_;
  Guard guard_;
  Api api_;
  std::atomic<bool> is_draining_ = false;
};

}  // namespace baton::admin
