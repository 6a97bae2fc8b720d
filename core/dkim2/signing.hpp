// Adding a hop to a chain (draft 01 §8), in the form that every draft from 01 to 09 accepts:
// lower-case tags, a last `;`, one sha256 set, and folds only where all parsers allow them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/dkim/signer.hpp"
#include "core/dkim2/chain.hpp"
#include "core/mail/time.hpp"

namespace baton::dkim2 {

struct Hop {
  mail::Envelope envelope;
  Time time;
  std::vector<std::string> flags;
  std::string nonce;
  /// Draft 09 only; takes the place of the envelope.
  std::optional<mail::Domain> next_domain;
};

/// Adds an instance to `chain` and returns its field. A recipe that changes nothing is left out.
std::string add_instance(Chain& chain, const HashSet& hashes, const Recipe& recipe);

/// Adds a signature to `chain` and returns its field. Every key signs, except that ML-DSA keys are
/// left out when others are there and `draft` is not 09: older parsers cannot get past them.
std::string add_signature(Chain& chain, const dkim::Signer& signer, const Hop& hop,
                          DraftChoice draft);

/// The sha256 set for a header and a body hash.
HashSet hash_set(const mail::Header& header, std::string body_hash, const Rules& rules);

}  // namespace baton::dkim2
