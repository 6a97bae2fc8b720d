#include "relay/settings/settings.hpp"

namespace baton::settings {

const Domain* Settings::find_domain(const mail::Domain& name) const {
  const auto found = domains.find(name);
  return found == domains.end() ? nullptr : &found->second;
}

const dkim::Signer* Settings::signer_for(const mail::Domain& name) const {
  for (std::optional candidate = name; candidate; candidate = candidate->parent()) {
    const Domain* domain = find_domain(*candidate);
    if (domain != nullptr && !domain->signer.keys.empty()) return &domain->signer;
  }
  return nullptr;
}

const Domain* Settings::closest_domain(const mail::Domain& name) const {
  for (std::optional candidate = name; candidate; candidate = candidate->parent()) {
    if (const Domain* domain = find_domain(*candidate)) return domain;
  }
  return nullptr;
}

}  // namespace baton::settings
