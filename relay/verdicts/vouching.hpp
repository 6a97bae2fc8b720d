// What a DKIM2 chain says of the author. A signer vouches for the version that it signed, and
// anyone whom that was sent to can put other text in its place, with a valid recipe.
#pragma once

#include <optional>
#include <span>

#include "core/dkim2/result.hpp"
#include "core/mail/from.hpp"

namespace baton::verdicts {

struct Vouching {
  /// The domain that put the present From in place.
  mail::Domain signer;
  /// The last domain to change the message since, of those that are not trusted to.
  std::optional<mail::Domain> reviser;
};

/// Nothing unless the chain passed, and a signer in it speaks for From.
std::optional<Vouching> find_vouching(const dkim2::Result& chain, const mail::From& from,
                                      std::span<const mail::Domain> trusted_revisers);

}  // namespace baton::verdicts
