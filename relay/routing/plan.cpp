#include "relay/routing/plan.hpp"

#include <algorithm>
#include <chrono>
#include <optional>
#include <ranges>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/text/ascii.hpp"
#include "relay/routing/admission.hpp"
#include "relay/routing/authorship.hpp"
#include "relay/routing/custody.hpp"
#include "relay/routing/destination.hpp"
#include "relay/routing/member_token.hpp"
#include "relay/verdicts/results_field.hpp"

namespace baton::routing {
namespace {

using settings::RewriteFrom;

bool rewrites_from(const Incoming& incoming, const Route& route, const Target& target,
                   const queue::Copy& copy) {
  const RewriteFrom setting = target.handling->treatment.rewrite_from;
  if (setting == RewriteFrom::always) return true;
  if (!target.leaves || route.returns_to) return false;
  if (incoming.is_from_outside() && !incoming.verdicts.dkim2.passed() &&
      incoming.settings.dkim2.unsigned_mail == settings::Unsigned::rewrite_from) {
    return true;
  }
  return setting == RewriteFrom::when_needed && !copy.dmarc_risk.empty();
}

/// `{}` is where the member's token goes.
std::vector<std::string> unsubscribe_uris(const settings::Settings& settings,
                                          const settings::List& list) {
  std::vector<std::string> uris;
  if (settings.unsubscribe) uris.push_back(settings.unsubscribe->url.str() + "{}");
  uris.push_back("mailto:" + list.sibling("-unsubscribe+{}").str());
  return uris;
}

void choose_edits(const Incoming& incoming, const Route& route, const Target& target,
                  queue::Copy& copy) {
  // Draft 01 §7.9: mail that was changed against the signer's request may not leave our control.
  const bool may_edit = !incoming.is_requested(dkim2::flag::do_not_modify);
  if (may_edit) copy.edits = target.handling->treatment.edits;
  if (const settings::List* list = target.handling->list) {
    copy.list = list->address;
    if (may_edit) copy.unsubscribe_uris = unsubscribe_uris(incoming.settings, *list);
  }
  if (!copy.forwarder.empty())
    copy.dmarc_risk = dmarc_risk(incoming, route.recipient.domain, copy.edits);
  if (may_edit && rewrites_from(incoming, route, target, copy)) {
    copy.edits.new_from = as_own_address(incoming.settings, route.recipient);
    copy.dmarc_risk.clear();
  }
  if (!incoming.verdicts.has_dmarc) copy.dmarc_risk.clear();
}

/// RFC 6409 §8.2 and §8.3. Large providers refuse mail that lacks either.
void complete_submission(const Incoming& incoming, const queue::Id& id, mail::Edits& edits) {
  if (mail::find_field(incoming.message.header, "Date") == nullptr) {
    edits.add_headers.emplace_back("Date", mail::format_date(incoming.transfer.time));
  }
  if (mail::find_field(incoming.message.header, "Message-ID") == nullptr) {
    edits.add_headers.emplace_back("Message-ID", incoming.own_message_id(id));
  }
}

class Planner {
 public:
  Planner(const Incoming& incoming, queue::Entry& entry) : incoming_{incoming}, entry_{entry} {}

  void add(const Route& route) {
    if (const auto refusal = find_refusal(incoming_, route)) {
      add_copy(route,
               {route.recipient, dead_end_destination(refusal->status, refusal->text), false});
      return;
    }
    const size_t first = entry_.recipients.size();
    const Target* previous = nullptr;
    for (const Target& target : route.targets) {
      // Two aliases of one person should not give that person two copies, but two lists should.
      if (!reached_.emplace(target.address, target.destination, target.handling->list).second)
        continue;
      // A submitted chain is judged for each recipient, and other plans for each rule.
      const bool is_alike = previous != nullptr && previous->handling == target.handling &&
                            previous->leaves == target.leaves &&
                            (incoming_.is_from_outside() || !target.member_token.empty());
      if (is_alike) {
        add_recipient(route, target, entry_.recipients.back().return_path);
      } else {
        add_copy(route, target);
      }
      previous = &target;
    }
    // One word of success or delay is enough, and more would tell how many targets there are.
    for (queue::Recipient& later : entry_.recipients | std::views::drop(first + 1)) {
      later.asked.request.notify.success = false;
      later.warned = true;
    }
  }

 private:
  void add_copy(const Route& route, const Target& target) {
    queue::Copy copy{.rule = fmt::format("{}", fmt::join(target.handling->rules, ", ")),
                     .leaves = target.leaves};
    if (copy.leaves && !copy.rule.empty()) copy.forwarder = route.recipient.str();
    choose_edits(incoming_, route, target, copy);
    assign_custody(incoming_, route, target, copy);
    if (incoming_.origin == queue::Origin::submission && !incoming_.verdicts.dkim2.passed()) {
      complete_submission(incoming_, entry_.message.id, copy.edits);
    }
    const mail::ReversePath return_path = return_path_for(copy, target);
    // Recipients of one copy can share a transaction.
    auto& copies = entry_.message.arrival.copies;
    if (copies.empty() || copies.back() != copy) copies.push_back(std::move(copy));
    add_recipient(route, target, return_path);
  }

  void add_recipient(const Route& route, const Target& target,
                     const mail::ReversePath& return_path) {
    entry_.recipients.push_back({.message = entry_.message.id,
                                 .position = entry_.recipients.size(),
                                 .copy = entry_.message.arrival.copies.size() - 1,
                                 .address = target.address,
                                 .return_path = return_path,
                                 .destination = target.destination,
                                 .asked = {route.recipient, route.request}});
    if (target.member_token.empty()) return;
    // RFC 5321 §3.9.2: what becomes of a member's copy is the list's business, not the poster's.
    const Handling& handling = *target.handling;
    entry_.recipients.back().return_path = member_return_path(
        *handling.list, target.member_token,
        handling.treatment.return_domain.value_or(handling.list->address.domain));
    entry_.recipients.back().warned = true;
  }

  mail::ReversePath return_path_for(const queue::Copy& copy, const Target& target) {
    const mail::ReversePath& sender = incoming_.transfer.envelope.sender;
    const auto domain = return_domain_for(incoming_, copy, target);
    if (!domain || !sender || copy.list) return sender;
    const srs::Secrets& secrets = incoming_.settings.srs;
    const Time now = incoming_.transfer.time;
    srs::ReturnPath path = srs::rewrite(*sender, *domain, secrets, now);
    if (path.token && !std::exchange(has_token_, true)) {
      entry_.memos.push_back(
          {token_key(*path.token), sender->str(), now + secrets.max_age + std::chrono::days{1}});
    }
    return std::move(path.address);
  }

  const Incoming& incoming_;
  queue::Entry& entry_;
  std::set<std::tuple<mail::Mailbox, std::string, const settings::List*>> reached_;
  bool has_token_ = false;
};

bool is_signed_for_sender(const Incoming& incoming, const mail::Domain& sender) {
  const mail::Domain& organisation = incoming.verdicts.dmarc.organisation;
  return std::ranges::any_of(incoming.verdicts.signatures(), [&](const dkim1::Verdict& verdict) {
    return verdict.vouches() &&
           (sender.is_under(verdict.signature->domain) ||
            (sender.is_under(organisation) && verdict.signature->domain.is_under(organisation)));
  });
}

/// Draft 01 §9.1 forbids bouncing mail whose chain failed, and a forged sender deserves none.
bool may_bounce(const Incoming& incoming) {
  const verdicts::Verdicts& verdicts = incoming.verdicts;
  const mail::ReversePath& sender = incoming.transfer.envelope.sender;
  if (!incoming.is_from_outside() || verdicts.dkim2.passed()) return true;
  if (!sender || verdicts.dkim2.state() != dkim::State::none) return false;
  return (verdicts.spf && verdicts.spf->state == spf::State::pass) ||
         is_signed_for_sender(incoming, sender->domain);
}

}  // namespace

queue::Entry plan(const Incoming& incoming, queue::Id id, queue::Content content) {
  const verdicts::Verdicts& verdicts = incoming.verdicts;
  const verdicts::Transfer& transfer = incoming.transfer;
  queue::Entry entry{.message = {.id = std::move(id), .content = std::move(content)}};
  queue::Arrival& arrival = entry.message.arrival;
  arrival = {.time = transfer.time,
             .origin = incoming.origin,
             .sender = transfer.envelope.sender,
             .request = transfer.request,
             .utf8 = transfer.utf8,
             .may_bounce = may_bounce(incoming),
             .arc_status = std::string{verdicts.arc ? name(verdicts.arc->state) : ""},
             .chain_rules = std::string{verdicts.dkim2.passed() ? verdicts.dkim2.rules->name : ""},
             .passes_both_drafts = verdicts.dkim2.drafts.size() > 1,
             .body_hash = verdicts.body_hash,
             .eight_bit = !text::is_ascii(entry.message.content.bytes())};
  if (incoming.is_from_outside())
    arrival.results = format_results(incoming.settings.hostname, transfer, verdicts);
  if (!incoming.is_requested(dkim2::flag::do_not_modify)) arrival.filtered = incoming.filtered;
  Planner planner{incoming, entry};
  for (const Route& route : incoming.routes) planner.add(route);
  for (queue::Copy& copy : arrival.copies) copy.exploded = entry.recipients.size() > 1 || copy.list;
  return entry;
}

queue::Entry plan_own_message(const settings::Settings& settings,
                              std::span<const mail::Mailbox> recipients, std::string bytes,
                              Time now) {
  const queue::Content content{std::move(bytes)};
  const mail::Message message = mail::Message::parse(content.bytes()).value();
  const verdicts::Transfer transfer{
      .envelope = {std::nullopt, {recipients.begin(), recipients.end()}},
      .utf8 = true,
      .time = now};
  std::vector<Route> routes;
  for (const mail::Mailbox& recipient : recipients)
    routes.push_back(route_notice(settings, recipient));
  return plan({settings, queue::Origin::local, transfer, message, {}, routes}, queue::new_id(),
              content);
}

}  // namespace baton::routing
