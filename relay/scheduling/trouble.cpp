#include "relay/scheduling/trouble.hpp"

#include "core/text/ascii.hpp"

namespace baton::scheduling {
namespace {

using smtp::Stage;

bool says(const smtp::Reply& reply, std::initializer_list<std::string_view> phrases) {
  return text::mentions(text::lower(reply.text), phrases);
}

/// RFC 3207 §4 gives 530. Not every server keeps to it.
bool asks_for_tls(const smtp::Reply& reply) {
  return reply.code == 530 || reply.code == 538 || reply.status.ends_with(".7.10") ||
         reply.status.ends_with(".7.11") || says(reply, {"tls", "encrypt"});
}

/// RFC 5321 §4.5.3.1.10. A full mailbox gets 452 too, but with a status of its own.
bool is_over_a_limit(const smtp::Reply& reply) {
  return reply.status.ends_with(".5.3") ||
         (reply.code == 452 && !reply.status.starts_with("4.2.")) ||
         says(reply, {"too many recipients", "too many messages", "this session", "per session",
                      "this connection", "per connection"});
}

Trouble diagnose_ending(const smtp::Reply& reply, const Circumstances& how) {
  // RFC 1047: the server may have the message, so sending it again at once could double it.
  if (how.stage == Stage::content && reply.code != 421) return Trouble::unconfirmed;
  if (how.is_reused) return Trouble::session_limit;
  if (how.has_company && reply.code == 421 &&
      (how.stage == Stage::sender || says(reply, {"connections", "concurren"})))
    return Trouble::too_many_connections;
  const bool is_another = how.stage == Stage::other_recipient ||
                          (how.stage == Stage::recipient && !how.is_first_recipient);
  return is_another ? Trouble::interrupted : Trouble::cut_off;
}

}  // namespace

Trouble diagnose(const smtp::Reply& reply, const Circumstances& how) {
  if (reply.is_positive()) return Trouble::none;
  if (how.has_fallen_back && !how.ends_session && asks_for_tls(reply)) return Trouble::needs_tls;
  if (how.ends_session) return diagnose_ending(reply, how);
  if (how.stage == Stage::recipient && !how.is_first_recipient && is_over_a_limit(reply))
    return Trouble::too_many_recipients;
  // Whatever a server says to MAIL, it may be saying it only because the session has gone on.
  if (how.is_reused && (how.stage == Stage::sender || is_over_a_limit(reply)))
    return Trouble::session_limit;
  if (reply.is_permanent()) return Trouble::refused;
  return how.stage == Stage::recipient ? Trouble::recipient_deferred : Trouble::message_deferred;
}

}  // namespace baton::scheduling
