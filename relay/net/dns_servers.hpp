// Puts a question to one name server after another, until one of them answers it.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "core/dns/answers.hpp"
#include "relay/net/task.hpp"
#include "relay/settings/values.hpp"

namespace baton::net {

class DnsServers {
 public:
  using Callback = std::function<void(const dns::SharedAnswer&)>;

  /// With no `servers`, those of the system are used, as they are at the time of each question.
  DnsServers(const Executor& executor, const std::vector<settings::Endpoint>& servers);
  ~DnsServers();

  /// May be called from any thread; the callback runs on the loop of `executor`. A question that is
  /// already on its way is not sent again.
  void ask(dns::Question question, Callback callback);

 private:
  class Asker;
  std::unique_ptr<Asker> asker_;
};

}  // namespace baton::net
