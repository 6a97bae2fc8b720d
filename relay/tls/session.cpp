#include "relay/tls/session.hpp"

#include <openssl/ssl.h>

#include "core/crypto/openssl.hpp"

namespace baton::tls {

Context new_context(const SSL_METHOD* method) {
  Context context{SSL_CTX_new(method), SSL_CTX_free};
  crypto::require(context && SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION) == 1,
                  "set up TLS");
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_session_cache_mode(context.get(), SSL_SESS_CACHE_OFF);
  return context;
}

Session new_session(const Context& context) {
  Session session{SSL_new(context.get()), SSL_free};
  crypto::require(session != nullptr, "start TLS");
  return session;
}

}  // namespace baton::tls
