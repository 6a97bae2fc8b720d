#include "relay/outbound/outgoing_copy.hpp"

#include <algorithm>
#include <stdexcept>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/arc/sealing.hpp"
#include "core/dkim/canonical.hpp"
#include "core/dkim2/changes.hpp"
#include "core/dkim2/signing.hpp"
#include "core/text/ascii.hpp"
#include "relay/routing/incoming.hpp"
#include "relay/system/clock.hpp"
#include "relay/verdicts/results_field.hpp"

namespace baton::outbound {
namespace {

using queue::ChainAction;

/// A chain goes on under the rules that it passed, so that it passes no fewer drafts than it did.
const dkim2::Rules& rules_for(const settings::Settings& settings, const queue::Arrival& arrival,
                              const queue::Copy& plan) {
  const dkim2::Rules* passed = dkim2::find_rules(arrival.chain_rules);
  return plan.chain == ChainAction::extend && passed != nullptr
             ? *passed
             : dkim2::preferred_rules(settings.dkim2.draft);
}

}  // namespace

OutgoingCopy::OutgoingCopy(settings::SharedSettings settings, const queue::Message& message,
                           const mail::Message& parsed, const queue::Copy& plan)
    : settings_{std::move(settings)}, plan_{plan}, revision_{parsed} {
  const queue::Arrival& arrival = message.arrival;
  const dkim2::Rules& rules = rules_for(*settings_, arrival, plan);
  edit(arrival, rules);
  add_trace(arrival);
  if (plan.leaves) {
    body_hash_ = arrival.body_hash.empty() || revision_.body_changed()
                     ? dkim::simple_body_hash(crypto::Hash::sha256, revision_.body())
                     : arrival.body_hash;
  }
  sign_with_dkim1_and_arc(arrival);
  if (plan.signs_chain()) add_instance(rules);

  header_ = mail::serialize(revision_.header()).append(text::crlf);
  eight_bit_ = arrival.eight_bit || std::ranges::any_of(content(), [&](std::string_view piece) {
                 return piece.data() != parsed.body.data() && !text::is_ascii(piece);
               });
}

void OutgoingCopy::edit(const queue::Arrival& arrival, const dkim2::Rules& rules) {
  if (plan_.chain == ChainAction::strip || plan_.chain == ChainAction::start) {
    revision_.remove_fields(dkim2::is_dkim2_field);
  }
  // One hash cannot serve two header lists, so a chain for every draft starts without the fields
  // on which they disagree.
  if (plan_.chain == ChainAction::start &&
      settings_->dkim2.draft == dkim2::DraftChoice::automatic) {
    revision_.remove_fields(
        [](const mail::Field& field) { return dkim2::is_disputed(field.name); });
  }
  mail::apply(
      plan_.edits, revision_,
      plan_.chain == ChainAction::extend ? dkim2::restorable_fields(rules) : mail::any_field);

  if (!arrival.results.empty()) {
    revision_.remove_fields([&](const mail::Field& field) {
      return verdicts::claims_our_name(field, settings_->hostname);
    });
  }
}

void OutgoingCopy::add_trace(const queue::Arrival& arrival) {
  const auto add = [&](std::string_view name, std::string_view value) {
    if (!value.empty()) revision_.prepend_field(fmt::format("{}: {}", name, value));
  };
  if (!arrival.received.empty()) revision_.prepend_field(arrival.received);
  add(routing::loop_field, plan_.forwarder);
  add(plan_.serves_draft01 ? verdicts::unhashed_results_field : verdicts::results_field,
      arrival.results);
}

void OutgoingCopy::sign_with_dkim1_and_arc(const queue::Arrival& arrival) {
  const dkim1::Content content{revision_.header(), body_hash_, now()};
  std::vector<std::string> fields;
  if (!plan_.dkim1_domain.empty()) fields = dkim1::sign(signer_for(plan_.dkim1_domain), content);
  if (plan_.seals) {
    std::ranges::move(arc::seal(signer_for(plan_.custodian.domain), content,
                                {arrival.arc_status, arrival.results}),
                      std::back_inserter(fields));
  }
  for (std::string& field : fields) revision_.prepend_field(std::move(field));
}

void OutgoingCopy::add_instance(const dkim2::Rules& rules) {
  dkim2::Recipe recipe;
  if (plan_.chain == ChainAction::extend) {
    auto chain = dkim2::Chain::parse(revision_.original().header, rules);
    if (!chain) throw std::runtime_error{"the stored chain can no longer be read"};
    chain_ = std::move(*chain);
    recipe = dkim2::recipe_for(revision_, rules);
    // Draft 01 §8.1: no new instance unless hashed content has changed.
    if (recipe.changes_nothing()) return;
  }
  revision_.prepend_field(
      dkim2::add_instance(chain_, dkim2::hash_set(revision_.header(), body_hash_, rules), recipe));
}

std::string OutgoingCopy::signatures(const mail::Envelope& envelope, Time now) const {
  if (!plan_.signs_chain()) return {};
  dkim2::Chain chain = chain_;
  std::string fields;
  const auto sign = [&](const dkim::Signer& signer, const mail::Envelope& signed_envelope,
                        bool exploded) {
    dkim2::Hop hop{.envelope = signed_envelope, .time = now};
    // An originator does not explode a message, and draft 09 makes the flag an error there.
    if (exploded && !chain.empty()) hop.flags.emplace_back(dkim2::flag::exploded);
    fields.insert(0, dkim2::add_signature(chain, signer, hop, settings_->dkim2.draft) + "\r\n");
  };

  const dkim::Signer& custodian = signer_for(plan_.custodian.domain);
  const mail::Domain& link = chain.empty() ? custodian.domain : plan_.custodian.domain;
  if (!envelope.sender || envelope.sender->domain.is_under(link)) {
    sign(custodian, envelope, plan_.exploded);
  } else {
    // Draft 01 §8.2: a made-up hop hands the message from one of our domains to the other. It also
    // covers the new instance, because a rewritten From lies in the first domain.
    sign(custodian, {plan_.custodian, {*envelope.sender}}, false);
    sign(signer_for(envelope.sender->domain), envelope, plan_.exploded);
  }
  return fields;
}

mail::Pieces OutgoingCopy::content() const {
  mail::Pieces pieces = revision_.body();
  pieces.insert(pieces.begin(), header_);
  return pieces;
}

const dkim::Signer& OutgoingCopy::signer_for(const mail::Domain& domain) const {
  const dkim::Signer* signer = settings_->signer_for(domain);
  if (signer == nullptr) throw std::runtime_error{domain.str() + " no longer has a key"};
  return *signer;
}

}  // namespace baton::outbound
