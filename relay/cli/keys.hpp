#pragma once

#include <string>
#include <vector>

#include "core/dkim/signer.hpp"
#include "relay/cli/output.hpp"
#include "relay/inspect/dns_records.hpp"
#include "relay/system/file.hpp"

namespace baton::cli {

using inspect::DnsRecord;
using inspect::key_record;

/// Only its owner can read the file. One that exists is never replaced.
void save_key(const system::Path& file, const crypto::PrivateKey& key);

}  // namespace baton::cli
