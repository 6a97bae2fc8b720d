#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/dkim2/chain.hpp"

namespace baton::dkim2 {

struct Result {
  /// The rules that passed the chain, or that word its faults.
  const Rules* rules = &draft09;
  /// The drafts under which it passes, oldest first. None does for a chain that mixes them.
  std::vector<const Rules*> drafts;
  /// Empty if there are no DKIM2 fields or they cannot be read.
  Chain chain;
  /// The first decides the state.
  std::vector<Fault> faults;
  bool signatures_checked = false;
  /// The lowest instance whose hashes were compared. Those below a mismatch cannot be.
  unsigned oldest_checked = 0;

  /// The domain that vouches for the present From. Empty unless every From was authentic.
  std::optional<mail::Domain> author_signer;
  /// Why From is not authentic, in a chain that passes all the same.
  std::optional<Fault> author_fault;
  /// The instances whose null recipes were accepted from a trusted reviser.
  std::vector<unsigned> trusted_instances;
  /// The fault lies with a signer whose keys say that it is only testing.
  bool testing = false;
  /// What draft 09 holds against a chain that "auto" passes all the same.
  std::optional<Fault> draft09_fault;

  [[nodiscard]] State state() const;
  [[nodiscard]] bool passed() const { return state() == State::pass; }
  [[nodiscard]] bool satisfies(const Rules& draft) const;
  /// "01,09"
  [[nodiscard]] std::string draft_names() const;
  /// The draft's string; empty for a pass.
  [[nodiscard]] std::string reason() const;
  /// What a next hop that knows only draft 09 will say of a chain that passed here. Empty if it
  /// will pass there too, and if draft 09 was not tried.
  [[nodiscard]] std::string draft09_reason() const;

  [[nodiscard]] State state_of(const Fault& fault) const;
  [[nodiscard]] std::string describe(const Fault& fault) const;
  /// The i= of the signature that a fault belongs to, or 0.
  [[nodiscard]] unsigned hop_of(const Fault& fault) const;
  /// The first fault of that hop, or null.
  [[nodiscard]] const Fault* fault_at(unsigned hop) const;
};

}  // namespace baton::dkim2
