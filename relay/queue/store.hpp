// The storage interface. An engine may block: it is only ever called from the queue's own thread,
// inside a transaction.
#pragma once

#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "relay/queue/message.hpp"
#include "relay/system/clock.hpp"

namespace baton::queue {

/// The engine failed. Nothing of the transaction lasts, and it may work later.
class StoreError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// One message cannot be read back. Trying again will not help, and other mail is unaffected.
class DamagedMessage : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A recipient is *waiting* for its time, *claimed* by this process, or *failed* and kept for the
/// operator. Claims do not outlive the process that made them.
class Store {
 public:
  virtual ~Store() = default;

  virtual void begin() = 0;
  /// Returns only when the transaction would survive a power cut.
  virtual void commit() = 0;
  virtual void roll_back() noexcept = 0;

  /// The recipients start out claimed, so that the first attempt needs no second transaction.
  /// Spilled content must already be synced at `spill_file(id)`.
  virtual void add(const Entry& entry) = 0;
  /// Throws `DamagedMessage`.
  virtual Message load(const Id& id) = 0;

  /// Claims those that are due, the longest overdue first, leaving out the `busy` destinations.
  virtual std::vector<Recipient> claim(Instant now, size_t limit,
                                       std::span<const std::string> busy) = 0;
  /// Makes a claimed recipient wait until `due`, and records its attempts.
  virtual void release(const Recipient& recipient, Instant due, std::string_view reason) = 0;
  virtual void mark_failed(const Recipient& recipient, std::string_view reason) = 0;
  /// Returns true if that was the message's last recipient. The message then goes too, unless kept.
  virtual bool remove(const Recipient& recipient) = 0;

  /// A message that was to be kept, if it still is.
  virtual std::optional<Message> load_kept(const Id& id, Time now) = 0;

  /// Replaces any memo with the same key.
  virtual void remember(const Memo& memo) = 0;
  virtual std::optional<std::string> recall(std::string_view key, Time now) = 0;
  /// Adds to the times that `fingerprint` has been seen, and returns the sum.
  virtual size_t count_sightings(std::string_view fingerprint, size_t added, Time expires) = 0;
  /// Drops a bounded number of expired memos, sightings and kept messages.
  virtual void forget_expired(Time now) = 0;

  /// Where a large message is written as it arrives. May be called from any thread.
  [[nodiscard]] virtual system::Path spill_file(const Id& id) const = 0;
};

}  // namespace baton::queue
