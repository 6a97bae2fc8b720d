#include "relay/verdicts/vouching.hpp"

#include <algorithm>
#include <ranges>

namespace baton::verdicts {
namespace {

bool may_change_from(const dkim2::Instance& instance) {
  return instance.recipe &&
         (instance.recipe->header_lost || instance.recipe->header.contains("from"));
}

std::span<const dkim2::Instance> revisions_in(const dkim2::Chain& chain) {
  return std::span{chain.instances}.subspan(chain.signatures.front().instance);
}

std::optional<mail::Domain> find_signer(const dkim2::Result& result, const mail::From& from) {
  if (result.author_signer) return result.author_signer;
  // DKIM2 finds no author in a From that breaks the grammar, however clear its address is.
  const mail::Domain& first = result.chain.signatures.front().domain;
  const bool is_theirs = !from.is_well_formed && from.author &&
                         from.author->mailbox.domain.is_under(first) &&
                         std::ranges::none_of(revisions_in(result.chain), may_change_from);
  return is_theirs ? std::optional{first} : std::nullopt;
}

}  // namespace

std::optional<Vouching> find_vouching(const dkim2::Result& chain, const mail::From& from,
                                      std::span<const mail::Domain> trusted_revisers) {
  const auto signer = chain.passed() ? find_signer(chain, from) : std::nullopt;
  if (!signer) return std::nullopt;
  for (const dkim2::Instance& instance : std::views::reverse(revisions_in(chain.chain))) {
    const mail::Domain& maker = chain.chain.maker_of(instance.number)->domain;
    if (maker == *signer && may_change_from(instance)) break;
    const bool is_changed = instance.recipe && !instance.recipe->changes_nothing();
    if (is_changed && maker != *signer && std::ranges::count(trusted_revisers, maker) == 0)
      return Vouching{*signer, maker};
  }
  return Vouching{*signer};
}

}  // namespace baton::verdicts
