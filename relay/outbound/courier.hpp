// One connection: it does as the scheduler orders, and reports what came of it.
#pragma once

#include "relay/dialing/client_session.hpp"
#include "relay/outbound/dispatcher.hpp"
#include "relay/outbound/signed_copy.hpp"

namespace baton::outbound {

class Courier {
 public:
  Courier(const Services& services, Dispatcher& dispatcher, Claims& claims, Settler& settler,
          scheduling::ConnectionId id)
      : services_{services}, dispatcher_{dispatcher}, claims_{claims}, settler_{settler}, id_{id} {}

  /// Ends when the connection has been closed, or could not be opened.
  net::Task<> run();

 private:
  using Batch = scheduling::Batch;

  net::Task<bool> open(const scheduling::order::Open& order);
  net::Task<> hang_up();
  net::Task<> carry(scheduling::order::Send order);
  net::Task<bool> confirm(Batch& batch, std::span<const queue::Recipient> recipients);
  net::Task<> send(SharedMessage loaded, Batch batch, std::span<const queue::Recipient> recipients);
  net::Task<scheduling::Ending> transact(const SignedCopy& copy, Batch& batch);
  net::Task<> finish(SharedMessage loaded, Batch batch, scheduling::Ending ending);
  void give_back(std::vector<Batch> batches);

  const Services& services_;
  Dispatcher& dispatcher_;
  Claims& claims_;
  Settler& settler_;
  scheduling::ConnectionId id_;
  /// Null for the webhook.
  std::unique_ptr<dialing::ClientSession> session_;
};

}  // namespace baton::outbound
