#include "relay/inbound/login.hpp"

#include <algorithm>
#include <chrono>
#include <memory>
#include <string>

#include <crypt.h>

#include "core/crypto/digest.hpp"
#include "core/text/ascii.hpp"
#include "relay/log/log.hpp"

namespace baton::inbound {
namespace {

constexpr size_t failures_per_minute = 10;
constexpr std::chrono::seconds failure_delay{1};
constexpr std::chrono::seconds longest_wait{3};

bool is_correct(const settings::Settings& settings, const std::string& name,
                const std::string& password) {
  if (settings.users.empty() || password.contains('\0')) return false;
  const auto user = settings.users.find(name);
  // An unknown name takes as long as a known one.
  const std::string& hash =
      (user != settings.users.end() ? user : settings.users.begin())->second.password_hash;
  const auto memory = std::make_unique<crypt_data>();
  const char* computed = crypt_rn(password.c_str(), hash.c_str(), memory.get(), sizeof(crypt_data));
  return computed != nullptr && crypto::secrets_equal(computed, hash) &&
         user != settings.users.end();
}

}  // namespace

net::Task<smtp::Reply> log_in(Shared& shared, Client& client, smtp::Login login) {
  const settings::SharedSettings settings = shared.services.settings.get();
  const std::string name = text::lower(login.user);
  // It is paid for in advance, so that guesses on many connections at once count too. Right
  // passwords that came just before will soon give their turns back.
  const auto deadline = net::Clock::now() + longest_wait;
  while (!shared.limits.take(client.address, ClientLimits::Use::login, failures_per_minute,
                             net::Clock::now())) {
    if (net::Clock::now() > deadline)
      co_return smtp::Reply{421, "4.7.0", "Too many failed logins; try again later"};
    co_await net::pause(std::chrono::milliseconds{20});
  }
  bool is_accepted = false;
  const auto check = [&] { is_accepted = is_correct(*settings, name, login.password); };
  co_await shared.services.loops.offload(check);
  if (!is_accepted) {
    // People type their password as their name, so only a known name is logged.
    log::Event{"login-failed"}
        .with("client", client.address.str())
        .with("user", settings->users.contains(name) ? name : "")
        .write();
    co_await net::pause(failure_delay);
    co_return smtp::Reply{535, "5.7.8", "Authentication failed"};
  }
  shared.limits.give_back(client.address, ClientLimits::Use::login, failures_per_minute);
  client.login = name;
  client.is_trusted = true;
  co_return smtp::Reply{235, "2.7.0", "Authenticated"};
}

}  // namespace baton::inbound
