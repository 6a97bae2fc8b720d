// One kind of copy of a queued message: edited and hashed once, then signed for each transaction.
#pragma once

#include <optional>
#include <stdexcept>
#include <string>

#include "core/dkim2/chain.hpp"
#include "core/mail/revision.hpp"
#include "core/text/ascii.hpp"
#include "relay/queue/message.hpp"
#include "relay/settings/settings.hpp"

namespace baton::outbound {

/// Immutable once made, so any thread may use it.
class OutgoingCopy {
 public:
  /// `message`, `parsed` and `plan` must outlive the copy. Throws std::runtime_error if the
  /// settings no longer have the keys that the plan counts on.
  OutgoingCopy(settings::SharedSettings settings, const queue::Message& message,
               const mail::Message& parsed, const queue::Copy& plan);

  /// The DKIM2 signatures for one transaction, each with its CRLF. They go before `content()`.
  [[nodiscard]] std::string signatures(const mail::Envelope& envelope, Time now) const;
  [[nodiscard]] mail::Pieces content() const;

  [[nodiscard]] bool is_eight_bit() const { return eight_bit_; }
  [[nodiscard]] bool has_ascii_header() const { return text::is_ascii(header_); }
  [[nodiscard]] const settings::SharedSettings& settings() const { return settings_; }

 private:
  void edit(const queue::Arrival& arrival, const dkim2::Rules& rules);
  void add_trace(const queue::Arrival& arrival);
  void sign_with_dkim1_and_arc(const queue::Arrival& arrival);
  void add_instance(const dkim2::Rules& rules);
  [[nodiscard]] const dkim::Signer& signer_for(const mail::Domain& domain) const;

  settings::SharedSettings settings_;
  const queue::Copy& plan_;
  mail::Revision revision_;
  /// With our instance but without our signatures. Empty if the copy gets none.
  dkim2::Chain chain_;
  std::string body_hash_;
  std::string header_;
  bool eight_bit_ = false;
};

}  // namespace baton::outbound
