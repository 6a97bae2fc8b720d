#include "relay/outbound/consignment.hpp"

#include <memory>
#include <span>
#include <string>
#include <utility>

#include "core/text/ascii.hpp"
#include "relay/system/clock.hpp"

namespace baton::outbound {
namespace {

/// RFC 3461 §5.2.7.4: the target of a forward is confidential, so success is ours to report.
dsn::RecipientRequest request_for(const queue::Recipient& recipient) {
  dsn::RecipientRequest request = recipient.asked.request;
  if (recipient.address == recipient.asked.recipient) return request;
  request.notify.success = false;
  if (request.original.empty())
    request.original = dsn::to_original_recipient(recipient.asked.recipient.str());
  return request;
}

}  // namespace

Consignment Consignment::of(const queue::Arrival& arrival, std::shared_ptr<const OutgoingCopy> copy,
                            std::span<const queue::Recipient> recipients) {
  smtp::Shipment shipment{.envelope = {recipients.front().return_path},
                          .eight_bit = copy->is_eight_bit(),
                          .request = arrival.request};
  // RFC 6531 §3.2: without the need, a server that lacks SMTPUTF8 can still have the message.
  shipment.utf8 = (arrival.utf8 && !copy->has_ascii_header()) ||
                  !text::is_ascii(bracketed(shipment.envelope.sender));
  for (const queue::Recipient& recipient : recipients) {
    shipment.envelope.recipients.push_back(recipient.address);
    shipment.recipient_requests.push_back(request_for(recipient));
    shipment.utf8 |= !text::is_ascii(recipient.address.local);
  }
  std::string signatures = copy->signatures(shipment.envelope, now());
  shipment.size = signatures.size() + mail::total_size(copy->content());
  return {std::move(copy), recipients, std::move(signatures), std::move(shipment)};
}

mail::Pieces Consignment::content() const {
  mail::Pieces pieces = copy->content();
  pieces.insert(pieces.begin(), signatures);
  return pieces;
}

}  // namespace baton::outbound
