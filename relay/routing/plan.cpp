#include "relay/routing/plan.hpp"

#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/text/ascii.hpp"
#include "relay/routing/admission.hpp"
#include "relay/routing/custody.hpp"
#include "relay/routing/destination.hpp"

namespace baton::routing {
namespace {

using settings::RewriteFrom;

bool rewrites_from(const Incoming& incoming, const Route& route, const Target& target) {
  const settings::Treatment& treatment = target.handling->treatment;
  if (treatment.rewrite_from == RewriteFrom::always) return true;
  if (!target.leaves || route.is_return) return false;
  if (incoming.is_from_outside() && !incoming.verdicts.dkim2.passed() &&
      incoming.settings.dkim2.unsigned_mail == settings::Unsigned::rewrite_from) {
    return true;
  }
  return treatment.rewrite_from == RewriteFrom::when_needed && treatment.edits != mail::Edits{};
}

mail::Edits edits_for(const Incoming& incoming, const Route& route, const Target& target) {
  // Draft 01 §7.9: mail that was changed against the signer's request may not leave our control.
  if (incoming.is_requested(dkim2::flag::do_not_modify)) return {};
  mail::Edits edits = target.handling->treatment.edits;
  if (rewrites_from(incoming, route, target)) {
    edits.new_from = as_own_address(incoming.settings, route.recipient);
  }
  return edits;
}

/// RFC 6409 §8.2 and §8.3. Large providers refuse mail that lacks either.
void complete_submission(const Incoming& incoming, const queue::Id& id, mail::Edits& edits) {
  if (mail::find_field(incoming.header, "Date") == nullptr) {
    edits.add_headers.emplace_back("Date", mail::format_date(incoming.transfer.time));
  }
  if (mail::find_field(incoming.header, "Message-ID") == nullptr) {
    edits.add_headers.emplace_back("Message-ID",
                                   fmt::format("<{}@{}>", id, incoming.settings.hostname.str()));
  }
}

class Planner {
 public:
  Planner(const Incoming& incoming, queue::Entry& entry) : incoming_{incoming}, entry_{entry} {}

  void add(const Route& route) {
    if (has_looped(incoming_.header, route)) {
      add_copy(route, {route.recipient, dead_end_destination("5.4.6", "mail loop"), false,
                       std::make_shared<Handling>()});
      return;
    }
    const Target* previous = nullptr;
    for (const Target& target : route.targets) {
      // Two aliases of one person should not give that person two copies.
      if (!reached_.emplace(target.address, target.destination).second) continue;
      // A submitted chain is judged for each recipient, and other plans for each rule.
      const bool is_alike = previous != nullptr && previous->handling == target.handling &&
                            previous->leaves == target.leaves && incoming_.is_from_outside();
      if (is_alike) {
        add_recipient(target, entry_.recipients.back().return_path);
      } else {
        add_copy(route, target);
      }
      previous = &target;
    }
  }

 private:
  void add_copy(const Route& route, const Target& target) {
    queue::Copy copy{.rule = fmt::format("{}", fmt::join(target.handling->rules, ", ")),
                     .arrived_for = route.recipient,
                     .leaves = target.leaves,
                     .edits = edits_for(incoming_, route, target)};
    assign_custody(incoming_, copy, target);
    if (incoming_.origin == queue::Origin::submission && copy.chain != queue::ChainAction::keep &&
        copy.chain != queue::ChainAction::extend) {
      complete_submission(incoming_, entry_.message.id, copy.edits);
    }
    const mail::ReversePath return_path = return_path_for(copy, target);
    entry_.message.arrival.copies.push_back(std::move(copy));
    add_recipient(target, return_path);
  }

  void add_recipient(const Target& target, const mail::ReversePath& return_path) {
    entry_.recipients.push_back({.message = entry_.message.id,
                                 .position = entry_.recipients.size(),
                                 .copy = entry_.message.arrival.copies.size() - 1,
                                 .address = target.address,
                                 .return_path = return_path,
                                 .destination = target.destination});
  }

  mail::ReversePath return_path_for(const queue::Copy& copy, const Target& target) {
    const mail::ReversePath& sender = incoming_.transfer.envelope.sender;
    const auto domain = return_domain_for(incoming_, copy, target);
    if (!domain || !sender) return sender;

    const srs::Secrets& secrets = incoming_.settings.srs;
    const Time now = incoming_.transfer.time;
    srs::ReturnPath path = srs::rewrite(*sender, *domain, secrets, now);
    if (path.token && entry_.tokens.empty()) {
      entry_.tokens.push_back(
          {path.token->name, *sender, now + secrets.max_age + std::chrono::days{1}});
    }
    return std::move(path.address);
  }

  const Incoming& incoming_;
  queue::Entry& entry_;
  std::set<std::pair<mail::Mailbox, std::string>> reached_;
};

/// Draft 01 §9.1 forbids bouncing mail whose chain failed, and a forged sender deserves none.
bool may_bounce(const Incoming& incoming) {
  return !incoming.is_from_outside() || incoming.verdicts.dkim2.passed();
}

}  // namespace

queue::Entry plan(const Incoming& incoming, queue::Id id, queue::Content content) {
  const dkim2::Result& chain = incoming.verdicts.dkim2;
  queue::Entry entry{.message = {.id = std::move(id), .content = std::move(content)}};
  queue::Arrival& arrival = entry.message.arrival;
  arrival = {.time = incoming.transfer.time,
             .origin = incoming.origin,
             .sender = incoming.transfer.envelope.sender,
             .may_bounce = may_bounce(incoming),
             .chain_rules = std::string{chain.passed() ? chain.rules->name : ""},
             .body_hash = incoming.verdicts.body_hash,
             .eight_bit = !text::is_ascii(entry.message.content.bytes())};

  Planner planner{incoming, entry};
  for (const Route& route : incoming.routes) planner.add(route);
  for (queue::Copy& copy : arrival.copies) copy.exploded = entry.recipients.size() > 1;
  return entry;
}

}  // namespace baton::routing
