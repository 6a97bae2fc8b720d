// What the store knows that bears on a message. The policy names it, and is handed it.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "relay/routing/router.hpp"
#include "relay/verdicts/examination.hpp"

namespace baton::policy {

struct Wanted {
  /// Mail that we hand to a server of ours may come back: as a bounce, or changed and sent on. It
  /// is found again by the queue ids in its Received fields, newest first.
  std::vector<queue::Id> originals;
  std::set<std::string> memos;
  std::set<const settings::List*> rosters;

  [[nodiscard]] bool empty() const { return originals.empty() && memos.empty() && rosters.empty(); }
};

Wanted records_wanted(const settings::Settings& settings, const Transaction& transaction,
                      std::span<const routing::Route> routes, const verdicts::Verdicts& verdicts);

struct Original {
  /// Kept only if it arrived with a chain that passed.
  std::optional<queue::Message> message;
  /// Nothing authenticated its sender.
  bool is_unproven = false;
};

struct Records {
  Original original;
  /// Those that were wanted and exist.
  std::map<std::string, std::string> memos;
  std::map<const settings::List*, std::vector<queue::Member>> rosters;
};

/// The queue ids in a header, newest first.
std::vector<queue::Id> ids_in(const mail::Header& header);

/// Of a message that was kept, and so had one that passed.
dkim2::Chain chain_of(const queue::Message& original);

// The keys of the memos.

/// Draft 01 §9.1: mail whose chain failed gets no DSN, not even a later hop's.
std::string failed_key(const queue::Id& id);
std::string unproven_key(const queue::Id& id);
/// For domains with `verify_bounces`, whose bounces have to quote mail that they sent.
std::string sent_key(const mail::Mailbox& sender, std::string_view message_id);

}  // namespace baton::policy
