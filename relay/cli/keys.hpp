#pragma once

#include <string>
#include <vector>

#include "core/dkim/signer.hpp"
#include "relay/cli/output.hpp"
#include "relay/system/file.hpp"

namespace baton::cli {

/// A record for the operator to publish.
struct DnsRecord {
  std::string name;
  std::string type;
  std::string value;

  [[nodiscard]] std::string zone_line() const;
};

DnsRecord key_record(const mail::Domain& domain, const dkim::SigningKey& key);
json::array to_json(const std::vector<DnsRecord>& records);

/// Only its owner can read the file. One that exists is never replaced.
void save_key(const system::Path& file, const crypto::PrivateKey& key);

}  // namespace baton::cli
