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
};

struct HttpResponse {
  unsigned status = 0;
  std::string content_type;
  std::string body;
};

/// Takes at most a minute and 64 KiB. HTTPS needs a certificate from a trusted authority.
Task<std::expected<HttpResponse, std::string>> fetch(Resolver& resolver,
                                                     const settings::Settings& settings,
                                                     HttpRequest request);

}  // namespace baton::net
