// c-ares, driven by one of our loops.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "core/dns/answers.hpp"
#include "relay/net/task.hpp"
#include "relay/settings/values.hpp"

namespace baton::net {

class DnsChannel {
 public:
  using Callback = std::function<void(const dns::SharedAnswer&)>;

  /// With no `servers`, those of the system are used.
  DnsChannel(const Executor& executor, const std::vector<settings::Endpoint>& servers);
  ~DnsChannel();

  /// May be called from any thread; the callback runs on the channel's loop. A question that is
  /// already on its way is not sent again.
  void ask(dns::Question question, Callback callback);

 private:
  class Driver;
  std::unique_ptr<Driver> driver_;
};

}  // namespace baton::net
