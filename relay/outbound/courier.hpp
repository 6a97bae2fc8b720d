// Carries the jobs of one lane to its next hop, over one connection, for as long as they come.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "relay/dialing/client_session.hpp"
#include "relay/dialing/dialer.hpp"
#include "relay/outbound/dispatcher.hpp"
#include "relay/outbound/signed_copy.hpp"

namespace baton::outbound {

class Courier {
 public:
  Courier(const Services& services, Dispatcher& dispatcher, Lane& lane)
      : services_{services}, dispatcher_{dispatcher}, lane_{lane} {}

  net::Task<> run();

 private:
  using Attempts = std::vector<Attempt>;

  net::Task<> carry(Job job);
  net::Task<> deliver(SharedMessage loaded, Job& job);

  /// Nothing if no server could be reached; `unreachable_` then says why.
  net::Task<std::optional<Attempts>> send(SharedMessage loaded,
                                          std::span<const queue::Recipient> recipients,
                                          std::optional<smtp::Reply> excuse);
  net::Task<std::optional<Attempts>> attempt(const SignedCopy& signed_copy);
  net::Task<std::optional<Attempts>> try_servers(const SignedCopy& signed_copy);
  net::Task<bool> connect(dialing::Dialer& dialer, const smtp::Exchanger& server);
  net::Task<Attempts> transact(const SignedCopy& signed_copy);
  net::Task<> disconnect();

  const Services& services_;
  Dispatcher& dispatcher_;
  Lane& lane_;
  settings::SharedSettings settings_;
  std::unique_ptr<dialing::ClientSession> session_;
  smtp::Reply unreachable_;
  bool is_surplus_ = false;
};

}  // namespace baton::outbound
