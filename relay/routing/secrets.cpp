#include "relay/routing/secrets.hpp"

#include <algorithm>
#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/text/ascii.hpp"
#include "relay/settings/secrets.hpp"

namespace baton::routing {
namespace {

constexpr std::string_view key = "secrets:";
constexpr Time never{std::chrono::seconds{1LL << 40}};

std::string lines(const std::vector<std::string>& secrets) {
  return fmt::format("{}\n", fmt::join(secrets, "\n"));
}

}  // namespace

std::vector<std::string> secrets_in_force(const settings::Settings& settings, queue::Store& store) {
  if (settings.queue.url.empty()) return settings::load_or_create_secrets(settings.data_dir);
  // Counting takes a lock, so that of two nodes which start together, one sees the other's secret.
  store.count_sightings(key, 1, now());
  if (shared_secrets(store).empty()) {
    store.remember(
        {std::string{key}, lines(settings::load_or_create_secrets(settings.data_dir)), never});
  }
  return shared_secrets(store);
}

std::vector<std::string> shared_secrets(queue::Store& store) {
  const std::string shared = store.recall(key, now()).value_or("");
  const auto words = text::words(shared);
  return {words.begin(), words.end()};
}

void rotate_secrets(const settings::Settings& settings, queue::Store& store) {
  constexpr size_t kept = 8;
  std::vector<std::string> secrets = secrets_in_force(settings, store);
  secrets.insert(secrets.begin(), settings::new_secret());
  secrets.resize(std::min(kept, secrets.size()));
  if (settings.queue.url.empty()) {
    system::replace_file(settings::secrets_file(settings.data_dir), lines(secrets));
  } else {
    store.remember({std::string{key}, lines(secrets), never});
  }
}

void share_own_secrets(const settings::Settings& settings, queue::Store& store) {
  std::vector<std::string> secrets = secrets_in_force(settings, store);
  for (std::string& secret : settings::load_or_create_secrets(settings.data_dir)) {
    if (std::ranges::count(secrets, secret) == 0) secrets.push_back(std::move(secret));
  }
  store.remember({std::string{key}, lines(secrets), never});
}

}  // namespace baton::routing
