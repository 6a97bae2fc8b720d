#pragma once

// One HTTP request on a connection of its own. Redirects are not followed.

#include <expected>
#include <string>
#include <utility>
#include <vector>

#include "relay/net/resolver.hpp"

namespace baton::net {

struct HttpRequest {
  settings::Url url;
  /// With a body it is a POST, else a GET.
  std::string body;
  std::vector<std::pair<std::string, std::string>> fields;
  /// False where a stranger's DNS chooses the address.
  bool allow_private = false;
  /// If not, the exchange is over with the final status, whatever follows it.
  bool wants_body = true;
};

struct HttpResponse {
  unsigned status = 0;
  std::string content_type;
  std::string body;
};

/// Takes at most a minute, 20 interim responses, and 64 KiB each of header and body. HTTPS needs a
/// certificate from a trusted authority.
Task<std::expected<HttpResponse, std::string>> fetch(Resolver& resolver,
                                                     const settings::Settings& settings,
                                                     HttpRequest request);

}  // namespace baton::net
