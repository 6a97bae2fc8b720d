#pragma once

// A whole message, from the end of its DATA to the reply: authenticate, admit, plan and commit.

#include <optional>
#include <string>
#include <vector>

#include "relay/inbound/facilities.hpp"
#include "relay/routing/incoming.hpp"
#include "relay/routing/originals.hpp"

namespace baton::inbound {

/// What the SMTP transaction has gathered.
struct Arriving {
  settings::SharedSettings settings;
  queue::Id id = queue::new_id();
  verdicts::Transfer transfer;
  std::vector<routing::Route> routes;
  /// Our Received field.
  std::string received;
};

class Intake {
 public:
  /// The arguments must outlive it.
  Intake(Facilities& facilities, Arriving& arriving, queue::Spool& spool, queue::Content content,
         mail::Message message);

  /// 250 only once all that the message leads to is on disk. Throws if the store or the disk fails.
  net::Task<smtp::Reply> run();

 private:
  using Refusal = std::optional<smtp::Reply>;

  template <class Check, class Result>
  net::Task<> complete(Check& check, Result& result);
  net::Task<> examine();
  net::Task<Refusal> consult_store();
  void take_bounce();
  void plan();
  net::Task<smtp::Reply> commit();
  Refusal record(queue::Store& store, queue::Aftermath& aftermath) const;
  [[nodiscard]] log::Event acceptance() const;

  Facilities& facilities_;
  Arriving& arriving_;
  queue::Spool& spool_;
  queue::Content content_;
  mail::Message message_;
  net::Resolver::Deadline dns_deadline_;
  verdicts::Verdicts verdicts_;
  routing::Incoming incoming_;
  routing::Original original_;
  std::vector<queue::Effect> effects_;
  queue::Entry entry_;
};

/// "<a@x>,<b@y>"
std::string list_of(const std::vector<mail::Mailbox>& addresses);

}  // namespace baton::inbound
