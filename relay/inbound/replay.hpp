// Noticing that a signed message has arrived more often than its signers meant it to (draft 01
// §7.9, draft 09 §15).
#pragma once

#include <string>
#include <vector>

#include "core/dkim2/result.hpp"
#include "relay/queue/store.hpp"

namespace baton::inbound {

class ReplayCheck {
 public:
  /// Looks for nothing unless the chain passed and no intermediary has flagged it `exploded`.
  ReplayCheck(const dkim2::Result& result, const std::vector<mail::Mailbox>& recipients);

  /// Counts this arrival, and returns how many copies too many have now come. It belongs in the
  /// transaction that accepts the message, so that one which we deferred leaves no trace.
  size_t count(queue::Store& store, Time now) const;

 private:
  struct Allowance {
    std::string fingerprint;
    size_t arriving;
    size_t allowed;
  };

  std::vector<Allowance> allowances_;
};

}  // namespace baton::inbound
