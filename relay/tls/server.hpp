#pragma once

// TLS towards clients.

#include <stdexcept>
#include <vector>

#include "relay/tls/certificate.hpp"
#include "relay/tls/session.hpp"

namespace baton::tls {

/// Thread-safe once every certificate has been added.
class Server {
 public:
  /// The first is the default; a client that names a host (SNI) gets the first that fits it. Throws
  /// std::runtime_error.
  void add(const Credentials& credentials);

  [[nodiscard]] bool empty() const { return identities_.empty(); }
  [[nodiscard]] std::vector<Certificate> certificates() const;
  /// The server must outlive the handshake.
  [[nodiscard]] Session start() const;

 private:
  struct Identity {
    Certificate certificate;
    Context context;
  };

  static int choose_identity(SSL* ssl, int* alert, void* unused);

  std::vector<Identity> identities_;
};

}  // namespace baton::tls
