#include "relay/inbound/replay.hpp"

#include <algorithm>
#include <chrono>
#include <set>
#include <span>

#include "core/crypto/digest.hpp"
#include "relay/queue/effect.hpp"

namespace baton::inbound {
namespace {

/// A signature is valid for 14 days, from up to a day ahead.
constexpr std::chrono::days memory{15};

using queue::fingerprint;

}  // namespace

ReplayCheck::ReplayCheck(const dkim2::Result& result,
                         const std::vector<mail::Mailbox>& recipients) {
  if (!result.passed()) return;
  const dkim2::Chain& chain = result.chain;
  // Under draft 09, the originator's flag is void; it must not excuse a replay.
  const auto flagged = std::span{chain.signatures}.subspan(result.rules == &dkim2::draft01 ? 0 : 1);
  if (std::ranges::any_of(flagged,
                          [](const auto& s) { return s.has_flag(dkim2::flag::exploded); })) {
    return;
  }
  // The first signature that names recipients says how many copies there are: one for each, by
  // whatever path. Its input covers the hashes of the first instance.
  const auto& origin = *std::ranges::find_if(
      chain.signatures, [](const dkim2::Signature& s) { return !s.next_domain; });
  const std::set<mail::Mailbox> distinct{recipients.begin(), recipients.end()};
  const size_t addressed = origin.envelope.recipients.size();
  allowances_.push_back({fingerprint(chain.signed_input(origin)), distinct.size(), addressed});
  if (addressed == 1) return;

  const std::string top = chain.signed_input(chain.signatures.back());
  for (const mail::Mailbox& recipient : distinct) {
    allowances_.push_back({fingerprint(top + recipient.str()), 1, 1});
  }
}

size_t ReplayCheck::count(queue::Store& store, Time now) const {
  size_t surplus = 0;
  for (const auto& [name, arriving, allowed] : allowances_) {
    const size_t seen = store.count_sightings(name, arriving, now + memory);
    surplus = std::max(surplus, seen - std::min(seen, allowed));
  }
  return surplus;
}

}  // namespace baton::inbound
