#pragma once

#include "relay/inbound/call_ahead.hpp"
#include "relay/outbound/dispatcher.hpp"

namespace baton::inbound {

/// What all sessions share. It outlives them.
struct Facilities {
  Services services;
  outbound::Dispatcher& dispatcher;
  CallAhead call_ahead{services};
};

struct Client {
  dns::IpAddress address;
  settings::Role role = settings::Role::mx;
  /// One of our own senders, on a submission listener.
  bool is_trusted = false;
};

/// The details are for the log, not for a stranger.
inline smtp::Reply local_trouble() {
  return {451, "4.3.0", "Cannot take mail just now; try again later"};
}

}  // namespace baton::inbound
