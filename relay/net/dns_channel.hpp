// c-ares, driven by one of our loops: the way to one name server, either with EDNS or without.
//
// c-ares repeats lost datagrams and turns to TCP. It is given no more than one server, because it
// would take a lame answer as final, and 1.18 falls back from EDNS only once in a channel's life.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "core/dns/answers.hpp"
#include "relay/net/task.hpp"

namespace baton::net {

class DnsChannel {
 public:
  enum class Edns { with, without };

  struct Response {
    /// A lame one counts as failed.
    dns::Answer answer;
    bool has_come = false;
    bool may_reject_edns = false;
  };
  using Callback = std::function<void(Response)>;

  /// Reads the system's files, so make it off the loop. Throws std::runtime_error.
  DnsChannel(const Executor& executor, const std::string& server, Edns edns);
  /// Questions that are still open get no callback.
  ~DnsChannel();

  /// Call it on the channel's loop. The callback runs there later, outside any call of c-ares.
  void ask(const dns::Question& question, Callback callback);

 private:
  class Driver;
  std::shared_ptr<Driver> driver_;
};

}  // namespace baton::net
