#include "relay/inbound/acceptance.hpp"

#include <algorithm>

#include "relay/bounce/propagation.hpp"
#include "relay/inbound/commit.hpp"
#include "relay/inbound/filtering.hpp"
#include "relay/inbound/recall.hpp"
#include "relay/lists/requests.hpp"
#include "relay/planning/plan.hpp"
#include "relay/policy/judge.hpp"
#include "relay/policy/screening.hpp"
#include "relay/verdicts/returned_mail.hpp"

namespace baton::inbound {
namespace {

using routing::Route;
using verdicts::Verdicts;

/// True if the work on it could hold up the other sessions of its loop for more than a moment.
bool is_dear(const Transaction& transaction) {
  constexpr size_t many_octets = size_t{64} << 10;
  constexpr size_t many_fields = 200;
  constexpr long many_signatures = 8;
  const mail::Header& header = transaction.message.header;
  const auto is_signature = [](const mail::Field& field) {
    return dkim2::is_dkim2_field(field) || field.is(dkim1::signature_field) ||
           field.is(arc::seal_field);
  };
  return transaction.content.bytes().size() > many_octets || header.size() > many_fields ||
         std::ranges::count_if(header, is_signature) > many_signatures;
}

bool is_dear(const policy::Case& facts) {
  constexpr size_t many_targets = 100;
  size_t targets = 0;
  for (const Route& route : facts.routes) targets += route.targets().size();
  return targets > many_targets || !facts.records.rosters.empty() || facts.records.kept ||
         is_dear(facts.transaction);
}

net::Task<Verdicts> examine(const Services& services, const settings::Settings& settings,
                            const Transaction& transaction, std::span<const Route> routes) {
  const auto deadline = net::Resolver::deadline_for(settings.dns);
  net::Loops* workers = is_dear(transaction) ? &services.loops : nullptr;
  verdicts::Examination examination{verdicts::Inquiry::of(settings, transaction),
                                    transaction.message};
  Verdicts found =
      co_await services.resolver.complete(examination, settings.dns, deadline, workers);
  if (transaction.envelope.sender && std::ranges::none_of(routes, &Route::takes_bounces))
    co_return found;

  const auto read = [&] { found.bounce = dsn::Bounce::read(transaction.message); };
  co_await services.run(is_dear(transaction), read);
  if (found.bounce->outcomes.empty() || !found.bounce->returned || !transaction.is_from_outside())
    co_return found;
  verdicts::ReturnedMail returned{settings, *found.bounce->returned, found.dkim2,
                                  transaction.envelope.recipients, transaction.time};
  found.returned = co_await services.resolver.complete(returned, settings.dns, deadline, workers);
  co_return found;
}

std::expected<Commitment, smtp::Reply> decide(const policy::Case& facts, policy::BodyDiffs& diffs) {
  auto decision = policy::judge(facts, diffs);
  if (!decision) return std::unexpected{decision.error()};
  Commitment commitment{std::move(*decision)};
  commitment.entry = planning::plan(facts, commitment.decision);
  lists::add_effects(facts, commitment.decision, commitment.effects);
  bounce::add_effects(facts, commitment.decision, commitment.effects);
  return commitment;
}

}  // namespace

net::Task<Answer> accept(Shared& shared, const settings::Settings& settings,
                         const Transaction& transaction, std::span<const Route> routes,
                         queue::Spool& spool) {
  const Services& services = shared.services;
  const net::Clock::time_point started = net::Clock::now();
  const Verdicts verdicts = co_await examine(services, settings, transaction, routes);
  const auto answer = [&](const smtp::Reply& reply) { return Answer{reply, verdicts.summary()}; };

  const policy::Wanted wanted = policy::records_wanted(settings, transaction, routes, verdicts);
  const policy::Records records = co_await recall(services, wanted, transaction.time);
  if (const auto refusal = policy::screen({settings, transaction, routes, verdicts, records}))
    co_return answer(*refusal);

  milter::Verdict filtered = co_await run_filters(services, settings, transaction);
  const policy::Case facts{settings, transaction, routes, verdicts, records, std::move(filtered)};
  std::expected<Commitment, smtp::Reply> commitment;
  const auto prepare = [&] {
    commitment = decide(facts, shared.diffs);
    if (commitment) spool.sync();
  };
  co_await services.run(is_dear(facts), prepare);
  if (!commitment) co_return answer(commitment.error());

  const smtp::Reply reply = co_await commit(services, facts, *commitment, spool, started);
  co_return answer(reply);
}

}  // namespace baton::inbound
