// Messages on their way out, kept in memory so that each is read and hashed only once.
#pragma once

#include <atomic>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "relay/outbound/outgoing_copy.hpp"

namespace baton::outbound {

/// Thread-safe.
class LoadedMessage {
 public:
  /// Throws `queue::DamagedMessage` if the content is not a message.
  explicit LoadedMessage(queue::Message message);

  [[nodiscard]] const queue::Message& message() const { return message_; }
  /// Throws `queue::DamagedMessage` if there is no such copy.
  [[nodiscard]] const queue::Copy& plan(size_t index) const;
  /// Made on first use, and again after a reload. It is valid while the message lives.
  std::shared_ptr<const OutgoingCopy> copy(size_t index, const settings::SharedSettings& settings);

 private:
  queue::Message message_;
  mail::Message parsed_;
  std::mutex mutex_;
  std::map<size_t, std::shared_ptr<const OutgoingCopy>> copies_;
};

using SharedMessage = std::shared_ptr<LoadedMessage>;

/// The most recently used messages, within a bound on memory. Thread-safe.
class MessageCache {
 public:
  SharedMessage find(const queue::Id& id);
  void add(SharedMessage loaded);
  void remove(const queue::Id& id);

 private:
  void remove_locked(const queue::Id& id);

  std::mutex mutex_;
  std::list<SharedMessage> by_use_;
  std::unordered_map<queue::Id, std::list<SharedMessage>::iterator> by_id_;
  size_t weight_ = 0;
};

}  // namespace baton::outbound
