#pragma once

#include <atomic>
#include <string>

#include "relay/inbound/call_ahead.hpp"
#include "relay/inbound/client_limits.hpp"
#include "relay/outbound/dispatcher.hpp"
#include "relay/routing/resumption.hpp"

namespace baton::inbound {

/// What all sessions share. It outlives them.
struct Facilities {
  Services services;
  outbound::Dispatcher& dispatcher;
  CallAhead call_ahead{services};
  ClientLimits limits;
  routing::BodyDiffs diffs;
  /// Under `data_dir`, as of a moment ago.
  std::atomic<size_t> free_disk = SIZE_MAX;
};

struct Client {
  dns::IpAddress address;
  settings::Role role = settings::Role::mx;
  /// One of our own senders, on a submission listener.
  bool is_trusted = false;
  /// From the limits for each client, and from block lists.
  bool is_exempt = false;
  /// Empty unless it has logged in.
  std::string login;
  std::string tls;
};

/// The details are for the log, not for a stranger.
inline smtp::Reply local_trouble() {
  return {451, "4.3.0", "Cannot take mail just now; try again later"};
}

}  // namespace baton::inbound
