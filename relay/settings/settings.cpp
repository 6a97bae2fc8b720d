#include "relay/settings/settings.hpp"

namespace baton::settings {

std::vector<dkim::SigningKey> Domain::published_keys() const {
  std::vector<dkim::SigningKey> keys = signer.keys;
  keys.insert(keys.end(), standby_keys.begin(), standby_keys.end());
  return keys;
}

const Domain* Settings::find_domain(const mail::Domain& name) const {
  const auto found = domains.find(name);
  return found == domains.end() ? nullptr : &found->second;
}

const List* Settings::find_list(const mail::Mailbox& address) const {
  const Domain* domain = find_domain(address.domain);
  if (domain == nullptr) return nullptr;
  const auto found = domain->lists.find(address.folded_local());
  return found == domain->lists.end() ? nullptr : &found->second;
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
