// A relay with no socket, thread or database: the stages of acceptance, and the signing of what
// leaves, called one after another.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "relay/queue/message.hpp"
#include "relay/settings/settings.hpp"
#include "tests/support/fake_dns.hpp"
#include "tests/support/notebook.hpp"
#include "tests/support/samples.hpp"

namespace baton::test {

/// An SMTP transaction, in either direction. The null sender is empty.
struct Mail {
  std::string sender;
  std::string recipient;
  std::string bytes;

  [[nodiscard]] std::string field(std::string_view name) const;
};

struct Handled {
  /// Empty if the message was accepted.
  std::string refusal;
  std::vector<queue::Entry> entries;
  /// What would be sent to the world, and to our own server.
  std::vector<Mail> leaving;
  std::vector<Mail> staying;
};

/// What differs from the usual site. Each is TOML, for the table of that name.
struct Options {
  std::string domain;
  std::string forward;
  std::string list;
  std::string more;
};

/// fwd.example, with bounces.corp.example and elsewhere.test as further domains. bob@ forwards to
/// hidden@dest.example, the list dev@ is closed and open@ is not, and other addresses are on our
/// own server. Ann is a member under each domain that the tests use. carol@ and mallory@ can log
/// in.
class Site {
 public:
  /// The SPF records of the tests let this client send.
  static constexpr std::string_view known_client = "192.0.2.1";

  explicit Site(const Options& options = {});

  Handled receive(const Mail& mail, std::string_view client = "198.51.100.1");
  /// Without a login, from a client in `allow`.
  Handled submit(const Mail& mail, const std::string& login = "");

  void publish_dmarc(const std::string& domain, const std::string& tags);
  void publish_spf(const std::string& domain, const std::string& rest = "?all");

  /// The domains whose DKIM1 signatures verify, and those in a DKIM2 chain that does.
  std::vector<std::string> signers_of(const Mail& mail);

  FakeDns dns;
  Notebook notebook;
  settings::SharedSettings settings;

 private:
  Handled handle(const Mail& mail, std::string_view client, bool is_trusted,
                 const std::string& login);
  void send(const queue::Entry& entry, Handled& handled) const;
};

std::string letter_from(const std::string& from, const std::string& fields = "",
                        const std::string& to = "bob@fwd.example");
/// An RFC 3464 report that hidden@dest.example is gone.
std::string report_on(const std::string& returned);
/// An automatic reply from hidden@dest.example; `fields` may name the letter.
std::string absence_note(const std::string& fields = "In-Reply-To: <lunch@origin.example>\r\n");

std::string with_dkim1(const std::string& bytes, const std::string& signer);
/// Adds a DKIM2 hop for the mail's envelope. `before` is the version that the signer was sent.
Mail with_dkim2(Mail mail, const std::string& signer, const std::string& before = "");
/// With another body, as `reviser` sends it on to `recipient`.
Mail revised_by(const Mail& mail, const std::string& reviser, const std::string& recipient);
std::string with_seal(const std::string& bytes, const std::string& sealer,
                      const std::string& results);

}  // namespace baton::test
