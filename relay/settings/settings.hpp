// The configuration, checked and typed. docs/configuration.md describes each key.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <unordered_set>
#include <vector>

#include "core/dkim/signer.hpp"
#include "core/dkim2/rules.hpp"
#include "core/dns/zone.hpp"
#include "core/mail/edits.hpp"
#include "core/smtp/mail_exchangers.hpp"
#include "core/srs/return_path.hpp"
#include "relay/settings/aliases.hpp"
#include "relay/settings/error.hpp"
#include "relay/settings/values.hpp"
#include "relay/system/file.hpp"
#include "relay/tls/client.hpp"

namespace baton::settings {

using namespace std::chrono_literals;

enum class Role { mx, submission };

struct Listener {
  Endpoint endpoint;
  Role role = Role::mx;
  std::vector<dns::IpNetwork> allow;
};

/// In ascending order of effect.
enum class RewriteFrom { never, when_needed, always };

/// What a rule does to the copies that it sends on.
struct Treatment {
  mail::Edits edits;
  RewriteFrom rewrite_from = RewriteFrom::never;
  std::optional<mail::Domain> return_domain;
};

struct Forward {
  std::string source;   ///< file and line
  std::string pattern;  ///< the local part in lower case; `*` stands for any text
  std::vector<mail::Mailbox> to;
  std::optional<Transport> transport;
  Treatment treatment;
};

struct Domain {
  mail::Domain name;
  dkim::Signer signer;
  std::optional<Transport> relay_to;
  std::map<std::string, Forward, std::less<>> exact_forwards;
  std::vector<Forward> wildcard_forwards;  ///< the most specific first
  std::vector<std::shared_ptr<const AliasFile>> aliases;
  Treatment alias_treatment;
  bool allow_own_from = false;

  /// The local parts that `relay_to` has, in lower case; all if there is no such list.
  std::optional<std::unordered_set<std::string>> recipients;
  bool call_ahead = false;
  bool verify_bounces = false;
};

enum class Unsigned { forward, rewrite_from, reject, sign };

struct Dkim2 {
  dkim2::DraftChoice draft = dkim2::DraftChoice::automatic;
  bool accept_failures = false;
  Unsigned unsigned_mail = Unsigned::forward;
  std::vector<mail::Domain> trusted_revisers;
  bool reject_replays = false;
};

/// The older ways of authenticating mail.
struct Methods {
  bool verify_dkim1 = true;
  bool sign_dkim1 = true;
  bool verify_spf = true;
  bool verify_dmarc = true;
  bool enforce_dmarc = true;
  bool verify_arc = true;
  bool seal_arc = true;
};

enum class Propagation { rebuild, relay, off };

struct Webhook {
  Url url;
  std::string secret;
};

struct Bounce {
  Propagation propagate = Propagation::rebuild;
  /// Empty for no warnings.
  std::optional<Duration> delay_warning = 4h;
  std::optional<Webhook> webhook;
  /// A larger message is returned as its header alone.
  size_t return_limit = size_t{256} << 10;
};

struct Dns {
  std::vector<Endpoint> servers;
  std::optional<dns::Zone> zone;
  /// For all the look-ups of one message together.
  Duration timeout = 15s;
};

struct Delivery {
  std::uint16_t port = 25;
  std::optional<Transport> smarthost;
  std::map<mail::Domain, Transport> transports;
  bool allow_private_mx = false;
  size_t concurrency = 20;
  Duration connect_timeout = 30s;
  bool use_ipv4 = true;
  bool use_ipv6 = true;
  tls::Client tls;

  [[nodiscard]] smtp::ExchangerOptions search_options() const {
    return {.use_ipv4 = use_ipv4, .use_ipv6 = use_ipv6, .allow_private = allow_private_mx};
  }
};

struct Queue {
  std::vector<Duration> retry{5min, 15min, 30min, 1h};
  Duration lifetime = std::chrono::days{5};
  /// How long signed mail for our own servers is kept, in case they send it on or bounce it.
  Duration keep_originals = std::chrono::days{7};
};

struct Limits {
  size_t message_size = size_t{50} << 20;
  size_t recipients = 1000;
  size_t hops = 50;
  size_t connections = 10'000;
  Duration idle_timeout = 5min;
};

struct Settings {
  system::Path file;
  mail::Domain hostname;
  system::Path data_dir;
  std::optional<mail::Mailbox> postmaster;
  std::vector<Listener> listeners;
  std::map<mail::Domain, Domain> domains;
  /// The first in the file; it stands in where an address names none of ours.
  mail::Domain primary_domain;
  /// Each return_domain: they take bounces even if they are not in `domains`.
  std::vector<mail::Domain> return_domains;
  /// Each once, however many domains share it.
  std::vector<std::shared_ptr<const AliasFile>> alias_files;
  srs::Secrets srs;
  Dkim2 dkim2;
  Methods methods;
  Bounce bounce;
  Dns dns;
  Delivery delivery;
  Queue queue;
  Limits limits;

  /// Null unless we take mail for exactly that name.
  [[nodiscard]] const Domain* find_domain(const mail::Domain& name) const;
  /// The closest of our domains at or above `name` that has keys, or null.
  [[nodiscard]] const dkim::Signer* signer_for(const mail::Domain& name) const;
  /// The closest of our domains at or above `name`, or null.
  [[nodiscard]] const Domain* closest_domain(const mail::Domain& name) const;
  [[nodiscard]] bool is_ours(const mail::Domain& name) const {
    return closest_domain(name) != nullptr;
  }
};

using SharedSettings = std::shared_ptr<const Settings>;

}  // namespace baton::settings
