// Everything that can keep a recipient from being delivered, whom it is charged to, and what comes
// next. docs/transport.md has the same table.
#pragma once

#include "core/smtp/client.hpp"

namespace baton::scheduling {

enum class Trouble {
  none,
  // In a transaction.
  refused,
  recipient_deferred,
  message_deferred,
  too_many_recipients,
  session_limit,
  too_many_connections,
  interrupted,  ///< the session ended over another recipient
  cut_off,
  unconfirmed,
  needs_tls,
  unfit,
  // In opening a session.
  unreachable,
  silent,
  insecure,
};

enum class Scope { recipient, message, connection, host, destination };
enum class Step { done, same_connection, new_connection, other_connection, next_host, wait, fail };

struct Remedy {
  Scope scope;
  Step step;
};

constexpr Remedy remedy_for(Trouble trouble) {
  using enum Trouble;
  switch (trouble) {
    case none: return {Scope::recipient, Step::done};
    case refused: return {Scope::recipient, Step::fail};
    case recipient_deferred: return {Scope::recipient, Step::next_host};
    case too_many_recipients: return {Scope::message, Step::same_connection};
    case message_deferred:
    case cut_off:
    case unfit: return {Scope::message, Step::next_host};
    case unconfirmed: return {Scope::message, Step::wait};
    case session_limit:
    case needs_tls: return {Scope::connection, Step::new_connection};
    case interrupted: return {Scope::connection, Step::other_connection};
    case too_many_connections: return {Scope::host, Step::other_connection};
    case unreachable:
    case silent: return {Scope::host, Step::next_host};
    case insecure: break;
  }
  return {Scope::destination, Step::next_host};
}

/// How one recipient's reply came about.
struct Circumstances {
  smtp::Stage stage = smtp::Stage::content;
  /// With it the session ended: it is a 421, or stands for a lost connection.
  bool ends_session = false;
  bool is_first_recipient = true;
  /// The connection had carried a transaction before.
  bool is_reused = false;
  /// We have other connections to that host.
  bool has_company = false;
  /// It is in plain text because TLS did not work.
  bool has_fallen_back = false;
  bool has_several_recipients = false;
};

Trouble diagnose(const smtp::Reply& reply, const Circumstances& how);

}  // namespace baton::scheduling
