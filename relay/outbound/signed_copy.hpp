#pragma once

#include <memory>
#include <span>
#include <string>

#include "core/smtp/client.hpp"
#include "relay/outbound/outgoing_copy.hpp"

namespace baton::outbound {

/// One transaction, signed and ready.
struct SignedCopy {
  std::shared_ptr<const OutgoingCopy> copy;
  std::span<const queue::Recipient> recipients;
  std::string header;
  smtp::Shipment shipment;

  /// The recipients share `copy` and a return path, and must outlive the result.
  static SignedCopy of(const queue::Arrival& arrival, std::shared_ptr<const OutgoingCopy> copy,
                       std::span<const queue::Recipient> recipients);
  [[nodiscard]] mail::Pieces content() const;
};

}  // namespace baton::outbound
