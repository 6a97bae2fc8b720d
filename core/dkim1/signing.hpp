#pragma once

// Making DKIM1 signatures (RFC 6376 §5). They are "relaxed/simple", so the body hash is DKIM2's.

#include <string>
#include <string_view>
#include <vector>

#include "core/dkim/signer.hpp"
#include "core/dkim/tag_writer.hpp"
#include "core/mail/message.hpp"
#include "core/mail/time.hpp"

namespace baton::dkim1 {

/// What a signature with an h= covers.
struct Content {
  const mail::Header& header;
  std::string_view body_hash;  ///< simple, SHA-256
  Time time;
};

/// One field for each RSA and each Ed25519 key (RFC 8463 §6), without its last CRLF.
std::vector<std::string> sign(const dkim::Signer& signer, const Content& content);

// For ARC, whose fields start with other tags.

void write_signer(dkim::TagWriter& writer, const mail::Domain& domain, const dkim::SigningKey& key,
                  Time time);
/// Adds c=, h=, bh= and b=.
std::string sign_content(dkim::TagWriter writer, const dkim::SigningKey& key,
                         const Content& content);
/// Adds b=, over `preceding` and the field so far.
std::string sign_input(dkim::TagWriter writer, const dkim::SigningKey& key, std::string preceding);

}  // namespace baton::dkim1
