#pragma once

#include <memory>

#include <openssl/types.h>

struct ssl_method_st;

namespace baton::tls {

using Context = std::shared_ptr<SSL_CTX>;
/// One side of one connection, set up but not yet started.
using Session = std::unique_ptr<SSL, void (*)(SSL*)>;

/// For TLS 1.2 and later (RFC 8996).
Context new_context(const ssl_method_st* method);
Session new_session(const Context& context);

}  // namespace baton::tls
