#include "relay/transaction/transaction.hpp"

#include <fmt/format.h>

namespace baton {

std::string Transaction::own_message_id(const mail::Domain& hostname) const {
  return fmt::format("<{}@{}>", id, hostname.str());
}

}  // namespace baton
