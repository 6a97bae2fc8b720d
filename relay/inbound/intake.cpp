#include "relay/inbound/intake.hpp"

#include <algorithm>
#include <chrono>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/dkim2/recipe_making.hpp"
#include "core/mail/address_list.hpp"
#include "relay/bounce/gate.hpp"
#include "relay/bounce/propagation.hpp"
#include "relay/inbound/filtering.hpp"
#include "relay/inbound/login.hpp"
#include "relay/lists/requests.hpp"
#include "relay/routing/admission.hpp"
#include "relay/routing/plan.hpp"
#include "relay/verdicts/returned_mail.hpp"

namespace baton::inbound {

using smtp::Reply;

Intake::Intake(Facilities& facilities, Arriving& arriving, queue::Spool& spool,
               queue::Content content, mail::Message message)
    : facilities_{facilities},
      arriving_{arriving},
      spool_{spool},
      content_{std::move(content)},
      message_{std::move(message)},
      dns_deadline_{net::Resolver::deadline_for(arriving.settings->dns)},
      incoming_{
          *arriving.settings,
          arriving.transfer.is_submission ? queue::Origin::submission : queue::Origin::outside,
          arriving.transfer,
          message_,
          verdicts_,
          arriving.routes} {}

net::Task<Reply> Intake::run() {
  co_await examine();
  Refusal refusal = routing::find_refusal(incoming_);
  if (!refusal) refusal = bounce::find_refusal(incoming_);
  if (!refusal) refusal = check_author();
  if (!refusal) refusal = co_await consult_store();
  if (!refusal && !incoming_.settings.milters.empty()) refusal = co_await filter();
  const auto prepare = [&] { refusal = plan(); };
  if (!refusal)
    co_await facilities_.services.run(spool_.is_spilled() || !rosters_.empty() || original_.message,
                                      prepare);
  if (refusal) co_return *refusal;
  co_return co_await commit();
}

net::Task<> Intake::examine() {
  const verdicts::Transfer& transfer = arriving_.transfer;
  verdicts::Examination examination{verdicts::Inquiry::of(incoming_.settings, transfer), message_};
  verdicts_ = co_await facilities_.services.complete(examination, incoming_.settings.dns,
                                                     dns_deadline_, spool_.is_spilled());
  arriving_.results = verdicts_.summary();

  if (transfer.envelope.sender &&
      std::ranges::none_of(arriving_.routes, &routing::Route::takes_bounces))
    co_return;
  const auto read = [this] { verdicts_.bounce = dsn::Bounce::read(message_); };
  co_await facilities_.services.run(spool_.is_spilled(), read);
  if (verdicts_.bounce->outcomes.empty() || !verdicts_.bounce->returned || transfer.is_submission)
    co_return;
  verdicts::ReturnedMail returned{incoming_.settings, *verdicts_.bounce->returned, verdicts_.dkim2,
                                  transfer.envelope.recipients, transfer.time};
  verdicts_.returned = co_await facilities_.services.complete(returned, incoming_.settings.dns,
                                                              dns_deadline_, spool_.is_spilled());
}

/// We sign for From, so it has to be the user's as much as the envelope's sender.
Intake::Refusal Intake::check_author() const {
  if (arriving_.client.login.empty()) return std::nullopt;
  const auto author = mail::find_author(message_.header);
  if (author && may_send_as(incoming_.settings, arriving_.client, author->mailbox))
    return std::nullopt;
  return {{550, "5.7.1", "From has to be one address that this user may send as"}};
}

net::Task<Intake::Refusal> Intake::consult_store() {
  const auto& bounce = verdicts_.bounce;
  const bool is_own_report = !incoming_.is_from_outside() && bounce && !bounce->outcomes.empty() &&
                             bounce->returned &&
                             std::ranges::none_of(arriving_.routes, &routing::Route::takes_bounces);
  std::vector<queue::Id> ids;
  if (is_own_report) ids = routing::ids_in(bounce->returned->message.header);
  if (!incoming_.is_from_outside() && !bounce) ids = routing::ids_in(message_.header);
  const bool checks_sending = bounce::must_have_been_sent(incoming_);
  const bool is_return = bounce && bounce->returned &&
                         std::ranges::any_of(arriving_.routes, [](const routing::Route& route) {
                           return route.returns_to.has_value();
                         });
  if (ids.empty() && !checks_sending && !is_return && !lists::has_posts(arriving_.routes))
    co_return std::nullopt;

  Refusal refusal;
  const auto consult = [&](queue::Store& store) {
    original_ = routing::find_original(store, ids, arriving_.transfer.time);
    rosters_ = lists::load_rosters(arriving_.routes, store);
    if (checks_sending) refusal = bounce::refuse_unless_sent(incoming_, store);
    if (is_return && !refusal) refusal = bounce::refuse_if_chain_failed(incoming_, store);
  };
  co_await facilities_.services.transact(consult);
  if (is_own_report && original_.is_unproven) {
    co_return Reply{550, "5.7.1",
                    "Nothing authenticated the sender of that message, so it gets no bounce"};
  }
  co_return refusal;
}

net::Task<Intake::Refusal> Intake::filter() {
  using Kind = milter::Verdict::Kind;
  const settings::Settings& settings = incoming_.settings;
  const verdicts::Transfer& transfer = arriving_.transfer;
  const milter::Subject subject{settings.hostname.str(),
                                arriving_.id,
                                transfer.client_address,
                                transfer.client_name,
                                arriving_.client.login,
                                transfer.envelope,
                                {},
                                {},
                                settings.limits.message_size};
  milter::Verdict verdict = co_await run_filters(facilities_.services, settings, message_, subject);
  if (verdict.kind == Kind::refuse) co_return verdict.reply;
  incoming_.filtered = std::move(verdict.changes);
  for (const auto& [place, reply] : verdict.refused) arriving_.routes.at(place).refusal = reply;
  if (verdict.kind == Kind::accept) co_return std::nullopt;

  notes_.emplace_back(
      "filter", verdict.kind == Kind::discard ? "discard" : "quarantine: " + verdict.reply.text);
  is_held_ = verdict.kind == Kind::quarantine;
  if (is_held_) co_return std::nullopt;
  for (routing::Route& route : arriving_.routes) route = {route.recipient};
  verdicts_.bounce.reset();
  original_ = {};
  co_return std::nullopt;
}

void Intake::resume_chain() {
  if (!original_.message) {
    if (!verdicts_.dkim2.faults.empty()) {
      incoming_.lost_chain = "it no longer verifies and no original is kept to compare it with";
    }
    return;
  }
  auto resumption = routing::Resumption::of(incoming_, *original_.message, facilities_.diffs);
  if (!resumption) {
    incoming_.lost_chain = resumption.error();
    heed_requests(true);
    return;
  }
  // A server that knows DKIM2 has added its own hop, and needs no help.
  const size_t hops = resumption->chain.chain.signatures.size();
  if (verdicts_.dkim2.passed() && verdicts_.dkim2.chain.signatures.size() > hops) return;
  resumption_ = std::move(*resumption);
  verdicts_.dkim2 = resumption_->chain;
  notes_.emplace_back("original", original_.message->id);
  notes_.emplace_back("diff", resumption_->made_diff ? "made" : "reused");

  heed_requests(resumption_->is_changed);
}

void Intake::heed_requests(bool is_changed) {
  const Refusal reason = routing::find_broken_request(incoming_, *original_.message, is_changed);
  if (!reason) return;
  effects_.push_back(bounce::stop_onward(incoming_, arriving_.id, *original_.message, *reason));
  for (routing::Route& route : arriving_.routes)
    std::erase_if(route.targets, std::mem_fn(&routing::Target::leaves));
}

Intake::Refusal Intake::serve_lists() {
  for (routing::Route& route : arriving_.routes) {
    if (route.refusal) continue;
    if (!rosters_.empty()) lists::explode(incoming_, rosters_, route, memos_);
    if (!route.list_request) continue;
    if (auto effect = lists::handle_request(incoming_, arriving_.id, route)) {
      effects_.push_back(std::move(*effect));
    } else {
      route.refusal = effect.error();
    }
  }
  const bool any_refused = std::ranges::any_of(
      arriving_.routes, [](const routing::Route& route) { return route.refusal.has_value(); });
  return any_refused ? routing::find_refusal(incoming_) : std::nullopt;
}

void Intake::take_bounce() {
  if (original_.message) {
    effects_.push_back(bounce::propagate_own(incoming_, arriving_.id, *original_.message));
    for (routing::Route& route : arriving_.routes) route.targets.clear();
    return;
  }
  for (routing::Route& route : arriving_.routes) {
    if (route.refusal) continue;
    if (route.takes_bounces() ||
        (incoming_.is_from_outside() && !verdicts_.bounce->outcomes.empty())) {
      effects_.push_back(bounce::propagate(incoming_, arriving_.id, route));
    }
  }
}

Intake::Refusal Intake::plan() {
  if (!incoming_.is_from_outside() && !verdicts_.bounce) resume_chain();
  if (Refusal refusal = serve_lists()) return refusal;
  if (const auto& body = incoming_.filtered.body;
      body && verdicts_.dkim2.passed() &&
      !dkim2::is_acceptable({.body = dkim2::body_steps(message_.body, {*body})},
                            *verdicts_.dkim2.rules)) {
    return {{554, "5.6.0", "The content filter changes more than a DKIM2 recipe can record"}};
  }
  if (verdicts_.bounce) take_bounce();
  entry_ = routing::plan(incoming_, arriving_.id, content_);
  entry_.is_held = is_held_;
  std::ranges::move(memos_, std::back_inserter(entry_.memos));
  if (resumption_)
    resumption_->complete(entry_.message.arrival, original_.message->arrival, incoming_.settings);
  entry_.message.arrival.received = arriving_.received;
  routing::keep_original(incoming_, entry_);
  bounce::note_as_sent(incoming_, entry_);
  spool_.sync();
  return std::nullopt;
}

}  // namespace baton::inbound
