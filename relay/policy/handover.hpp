// Mail that we hand to a server of ours may come back through a submission listener: redirected,
// sent on by a list manager, or bounced. That server vouches for nothing that it merely passes on,
// so we remember what was known when the mail first came.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/mail/domain.hpp"
#include "relay/policy/standing.hpp"
#include "relay/queue/message.hpp"

namespace baton::policy {

struct Handover {
  Standing standing = Standing::unproven;
  bool sender_is_proven = false;
  /// These two are folded, and empty if there was none.
  std::string sender;
  std::string author;
  /// The fingerprint of its List-Id.
  std::string list;
  /// As in `Authorship`.
  std::vector<mail::Domain> unvouched;
  /// The message that is kept with the chain that this one carries on, if that is another.
  queue::Id original;

  /// As the value of a memo.
  [[nodiscard]] std::string str() const;
  static std::optional<Handover> parse(std::string_view text);
};

}  // namespace baton::policy
