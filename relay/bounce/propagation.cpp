#include "relay/bounce/propagation.hpp"

#include <algorithm>
#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/dkim2/wording.hpp"
#include "core/text/ascii.hpp"
#include "relay/bounce/notice.hpp"
#include "relay/bounce/webhook.hpp"
#include "relay/routing/custody.hpp"
#include "relay/routing/destination.hpp"
#include "relay/routing/originals.hpp"

namespace baton::bounce {
namespace {

using routing::Incoming;
using settings::Propagation;

bool is_one_of(const mail::Field& field, std::initializer_list<std::string_view> names) {
  return std::ranges::any_of(names, [&](std::string_view name) { return field.is(name); });
}

/// The previous hop's signature stood on top when the message left that hop, so what is above it
/// and unhashed came later. Some servers add their fields at the bottom, so below it too a field
/// stays only if a hash covers it, or if it is itself a signature or a trace.
mail::Header without_later_hops(const dkim2::Restored& restored) {
  mail::Header header;
  bool is_below = false;
  for (const mail::Field& field : restored.header) {
    is_below |= field.is(dkim2::signature_field);
    const bool is_evidence =
        text::istarts_with(field.name, "ARC-") || is_one_of(field, {"Received", "DKIM-Signature"});
    if (dkim2::is_dkim2_field(field) || restored.is_hashed(field.name) || (is_below && is_evidence))
      header.push_back(field);
  }
  return header;
}

/// With no chain there is no recipe and no proof, so only what names the message goes back.
mail::Header naming_fields(const std::optional<dsn::Returned>& returned) {
  mail::Header header = returned ? returned->message.header : mail::Header{};
  std::erase_if(header, [](const mail::Field& field) {
    return !is_one_of(field, {"From", "Subject", "Date", "Message-ID", "In-Reply-To"});
  });
  return header;
}

/// The address of ours that the sender wrote to. Whatever the bounce says, it is never another.
mail::Mailbox arrived_for(const Incoming& incoming, const dsn::Outcome& outcome,
                          std::vector<mail::Mailbox> signed_for) {
  const settings::Settings& settings = incoming.settings;
  const auto& returned = incoming.verdicts.bounce->returned;
  std::erase_if(signed_for,
                [&](const mail::Mailbox& address) { return !settings.is_ours(address.domain); });
  std::vector<std::string> hints{outcome.original_address, outcome.address};
  for (const mail::Field& field : returned ? returned->message.header : mail::Header{}) {
    if (field.is(routing::loop_field)) hints.insert(hints.end() - 2, mail::unfold(field.value));
  }
  for (const std::string& hint : hints) {
    for (const mail::Mailbox& address : signed_for) {
      if (text::iequals(address.str(), hint)) return address;
    }
    const auto address = mail::Mailbox::parse(hint);
    if (signed_for.empty() && address && settings.find_domain(address->domain) != nullptr)
      return *address;
  }
  if (!signed_for.empty()) return signed_for.front();
  return {"undisclosed-recipient",
          routing::as_own_address(settings, incoming.routes.front().recipient).domain};
}

/// A report has one action, so that of the worst outcome is the one passed on.
dsn::Action action_of(const dsn::Bounce& bounce) {
  return std::ranges::min(bounce.outcomes, {}, &dsn::Outcome::action).action;
}

void add_recipients(dsn::Report& report, const Incoming& incoming,
                    const std::vector<mail::Mailbox>& signed_for) {
  for (const dsn::Outcome& outcome : incoming.verdicts.bounce->outcomes) {
    if (outcome.action != report.action) continue;
    report.recipients.push_back({.recipient = arrived_for(incoming, outcome, signed_for),
                                 .status = outcome.status,
                                 .dkim2_reason = dkim2::find_reason(outcome.diagnostic)});
  }
  report.author_domain = report.recipients.front().recipient.domain;
}

std::optional<queue::Entry> rebuild(const Incoming& incoming, const mail::Mailbox& sender) {
  const dsn::Bounce& bounce = *incoming.verdicts.bounce;
  const dkim2::Proof& proof = incoming.verdicts.returned;
  const auto& restored = proof.restored;
  if (restored && !restored->envelope.sender) return std::nullopt;  // draft 01 §11
  dsn::Report report{.to = restored ? *restored->envelope.sender : sender,
                     .envelope_id = dsn::to_xtext(bounce.envelope_id.substr(0, 100)),
                     .now = incoming.transfer.time,
                     .action = action_of(bounce),
                     .utf8 = incoming.transfer.utf8};
  add_recipients(report, incoming,
                 restored ? restored->envelope.recipients : std::vector<mail::Mailbox>{});
  Subject subject{restored ? without_later_hops(*restored) : naming_fields(bounce.returned)};
  if (restored && report.action == dsn::Action::failed) subject.body = restored->body;
  return make_notice(incoming.settings, std::move(report), std::move(subject));
}

/// Queues the notice and the webhook's call, unless the same bounce has come before.
queue::Effect once(const Incoming& incoming, const queue::Id& id, const mail::Mailbox& sender,
                   const std::string& occasion, std::optional<queue::Entry> notice) {
  const dsn::Bounce& bounce = *incoming.verdicts.bounce;
  const Time now = incoming.transfer.time;
  log::Event event{id, "bounce"};
  event.with("kind", name(bounce.kind)).with("for", bracketed(sender));
  if (!bounce.outcomes.empty())
    event.with("to", bounce.outcomes.front().address)
        .with("status", bounce.outcomes.front().status);
  std::optional<queue::Entry> call;
  if (incoming.settings.bounce.webhook) {
    const std::string message_id =
        bounce.returned ? mail::value_of(bounce.returned->message.header, "Message-ID") : "";
    call = webhook_call({"received", id, sender, message_id, bounce.kind, bounce.outcomes, now});
  }
  const Time expires = now + incoming.settings.srs.max_age + std::chrono::days{1};
  return [=, notice = std::move(notice)](queue::Store& store, queue::Aftermath& aftermath) {
    log::Event& line = aftermath.events.emplace_back(event);
    if (!queue::is_first_sighting(store, occasion, expires)) {
      line.with("no_dsn", "it is a repeat");
      aftermath.is_repeat = true;
      return;
    }
    if (notice) line.with("dsn", notice->message.id);
    if (notice) aftermath.add(store, *notice);
    if (call) aftermath.add(store, *call);
  };
}

}  // namespace

std::string occasion_of(const Incoming& incoming, const mail::Mailbox& recipient) {
  const dsn::Bounce& bounce = *incoming.verdicts.bounce;
  std::string occasion =
      fmt::format("bounce {} {} ", text::lower(recipient.str()),
                  bounce.outcomes.empty() ? name(bounce.kind) : name(action_of(bounce)));
  if (!incoming.verdicts.returned.signature.empty())
    return occasion + incoming.verdicts.returned.signature;
  for (const dsn::Outcome& outcome : bounce.outcomes)
    occasion += text::lower(outcome.address) + ' ';
  const std::vector<queue::Id> ids =
      bounce.returned ? routing::ids_in(bounce.returned->message.header) : std::vector<queue::Id>{};
  if (!ids.empty()) return occasion + ids.front();
  return occasion + mail::value_of(incoming.message.header, "Message-ID") +
         queue::fingerprint(incoming.message.body);
}

queue::Effect propagate(const Incoming& incoming, const queue::Id& id, routing::Route& route) {
  const dsn::Bounce& bounce = *incoming.verdicts.bounce;
  Propagation method = incoming.settings.bounce.propagate;
  // Without a chain of its own to extend, the previous hop could not authenticate it.
  if (method == Propagation::relay && !incoming.verdicts.dkim2.passed())
    method = Propagation::rebuild;
  // An automatic reply is the target's own word, and so is what it gives away.
  const bool is_personal = bounce.kind == dsn::Kind::auto_reply ||
                           (bounce.kind == dsn::Kind::unknown && incoming.transfer.envelope.sender);
  std::optional<queue::Entry> notice;
  if (route.returns_to && !is_personal && method != Propagation::relay) {
    route.targets.clear();
    if (bounce.outcomes.empty()) {
      route.targets.push_back(
          {route.recipient,
           routing::operator_destination(
               "it came to a return path, and is no report that can be passed on"),
           false});
    } else if (method == Propagation::rebuild) {
      notice = rebuild(incoming, *route.returns_to);
    }
  }
  return once(incoming, id, route.returns_to.value_or(route.recipient),
              occasion_of(incoming, route.recipient), std::move(notice));
}

queue::Effect stop_onward(const Incoming& incoming, const queue::Id& id,
                          const queue::Message& original, const smtp::Reply& reason) {
  const mail::Mailbox list =
      routing::custodian_among(
          incoming.settings, routing::chain_of(original).signatures.back().envelope.recipients, {})
          .value_or(routing::as_own_address(incoming.settings, {}));
  dsn::Report report = report_on(original.arrival, dsn::Action::failed, incoming.transfer.time);
  report.author_domain = list.domain;
  report.recipients = {{.recipient = list, .status = reason.status, .diagnostic = reason.str()}};
  const queue::Entry notice =
      make_notice(incoming.settings, std::move(report), subject_of(original, dsn::Action::failed));
  log::Event event{id, "stopped-onward"};
  event.with("original", original.id).with("reason", reason.text);
  return [=, occasion = "onward " + original.id,
          expires = incoming.transfer.time + std::chrono::days{1}](queue::Store& store,
                                                                   queue::Aftermath& aftermath) {
    log::Event& line = aftermath.events.emplace_back(event);
    if (!queue::is_first_sighting(store, occasion, expires)) return;
    line.with("dsn", notice.message.id);
    aftermath.add(store, notice);
  };
}

queue::Effect propagate_own(const Incoming& incoming, const queue::Id& id,
                            const queue::Message& original) {
  dsn::Report report =
      report_on(original.arrival, action_of(*incoming.verdicts.bounce), incoming.transfer.time);
  Subject subject = subject_of(original, report.action);
  add_recipients(report, incoming,
                 routing::chain_of(original).signatures.back().envelope.recipients);
  const mail::Mailbox sender = report.to;
  return once(incoming, id, sender, occasion_of(incoming, sender),
              make_notice(incoming.settings, std::move(report), std::move(subject)));
}

}  // namespace baton::bounce
