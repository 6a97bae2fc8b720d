#pragma once

#include "core/smtp/reply.hpp"
#include "relay/services/services.hpp"

namespace baton::outbound {

/// Posts the JSON that a queued call holds. Any answer but 2xx is temporary: a wrong URL or a
/// broken receiver is the operator's to mend, and the calls should still be there then.
net::Task<smtp::Reply> call_webhook(const Services& services, const settings::Settings& settings,
                                    const queue::Message& call);

}  // namespace baton::outbound
