// What the queue holds: each message once, as it arrived, with a plan for every copy of it.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/mail/edits.hpp"
#include "core/mail/time.hpp"
#include "relay/queue/content.hpp"

namespace baton::queue {

/// Sixteen letters and digits that sort by time of arrival.
using Id = std::string;

Id new_id();

enum class Origin { outside, submission, local };

/// What becomes of the DKIM2 fields in a copy.
enum class ChainAction {
  keep,    ///< left as they are, if there are any
  strip,   ///< removed
  extend,  ///< our hop is added
  start,   ///< any old ones are removed, and a new chain begins with us
};

/// How to make one kind of copy. It is settled on arrival, so that a later change to the rules does
/// not alter mail that was accepted under the old ones.
struct Copy {
  std::string rule;
  /// The recipient as the sender gave it: the only address that a bounce may name.
  mail::Mailbox arrived_for;
  /// False for our own servers.
  bool leaves = true;
  mail::Edits edits;
  ChainAction chain = ChainAction::keep;
  /// The address of ours that the chain reaches us at, or starts from. Its domain signs.
  mail::Mailbox custodian;
  bool exploded = false;
  /// Why a copy leaves without a DKIM2 signature of ours.
  std::string unsigned_because;

  [[nodiscard]] bool signs_chain() const {
    return chain == ChainAction::extend || chain == ChainAction::start;
  }

  bool operator==(const Copy&) const = default;
};

struct Arrival {
  Time time;
  Origin origin = Origin::outside;
  mail::ReversePath sender;
  /// Something showed that the sender is not forged, so a bounce is no backscatter.
  bool may_bounce = false;
  /// Our Received field. It is kept apart so that a bounce can return the message without it.
  std::string received;
  /// The name of the DKIM2 rules that the chain passed; empty if none did.
  std::string chain_rules;
  /// The simple SHA-256 body hash, if it is known.
  std::string body_hash;
  bool eight_bit = false;
  std::vector<Copy> copies;

  bool operator==(const Arrival&) const = default;
};

struct Message {
  Id id;
  Arrival arrival;
  Content content;
};

struct Recipient {
  Id message;
  size_t position = 0;  ///< among the message's recipients
  size_t copy = 0;      ///< an index into `Arrival::copies`
  mail::Mailbox address;
  mail::ReversePath return_path;
  /// Recipients with the same destination share connections; see routing/destination.hpp.
  std::string destination;
  size_t attempts = 0;

  bool operator==(const Recipient&) const = default;
};

/// A short return path and the sender that it stands for.
struct ReturnToken {
  std::string name;
  mail::Mailbox sender;
  Time expires;
};

/// All that has to be committed together when a message enters the queue.
struct Entry {
  Message message;
  std::vector<Recipient> recipients;
  std::vector<ReturnToken> tokens;
};

}  // namespace baton::queue
