#pragma once

// A whole message, from the end of its DATA to the reply: authenticate, admit, plan and commit.

#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "relay/inbound/facilities.hpp"
#include "relay/lists/posting.hpp"
#include "relay/routing/incoming.hpp"
#include "relay/routing/originals.hpp"

namespace baton::inbound {

/// What the SMTP transaction has gathered.
struct Arriving {
  settings::SharedSettings settings;
  queue::Id id = queue::new_id();
  Client client;
  verdicts::Transfer transfer;
  std::vector<routing::Route> routes;
  /// Our Received field.
  std::string received;
  /// Filled in once the message has been examined: each method with its result.
  std::vector<std::pair<std::string_view, std::string_view>> results;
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

  net::Task<> examine();
  [[nodiscard]] Refusal check_author() const;
  net::Task<Refusal> consult_store();
  net::Task<Refusal> filter();
  void resume_chain();
  void heed_requests(bool is_changed);
  Refusal serve_lists();
  void take_bounce();
  Refusal plan();
  net::Task<smtp::Reply> commit();
  Refusal record(queue::Store& store, queue::Aftermath& aftermath) const;
  void record_ending(queue::Store& store, const queue::Aftermath& aftermath) const;
  [[nodiscard]] log::Event acceptance() const;

  Facilities& facilities_;
  Arriving& arriving_;
  queue::Spool& spool_;
  queue::Content content_;
  mail::Message message_;
  net::Clock::time_point started_ = net::Clock::now();
  net::Resolver::Deadline dns_deadline_;
  verdicts::Verdicts verdicts_;
  routing::Incoming incoming_;
  routing::Original original_;
  std::optional<routing::Resumption> resumption_;
  lists::Rosters rosters_;
  std::vector<queue::Memo> memos_;
  std::vector<queue::Effect> effects_;
  /// For the log, if the message is accepted.
  std::vector<std::pair<std::string_view, std::string>> notes_;
  bool is_held_ = false;
  queue::Entry entry_;
};

/// "<a@x>,<b@y>"
std::string list_of(const std::vector<mail::Mailbox>& addresses);

}  // namespace baton::inbound
