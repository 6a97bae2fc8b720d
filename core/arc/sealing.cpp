#include "core/arc/sealing.hpp"

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "core/arc/chain.hpp"
#include "core/dkim/canonical.hpp"

namespace baton::arc {

std::vector<std::string> seal(const dkim::Signer& signer, const dkim1::Content& content,
                              const Findings& findings) {
  const auto key = std::ranges::find(signer.keys, crypto::KeyType::rsa,
                                     [](const auto& k) { return k.key.type(); });
  const Chain chain = Chain::find(content.header);
  const bool is_closed = !chain.sets.empty() && status_in(chain.sets.back().seal) == "fail";
  if (key == signer.keys.end() || is_closed || chain.sets.size() == max_sets) return {};

  // An edit may have removed fields of the chain since it was validated.
  std::string_view status = findings.status;
  if (!chain.flaw.empty()) status = "fail";
  if (chain.flaw.empty() && chain.sets.empty()) status = "none";

  const std::string instance = std::to_string(chain.sets.size() + 1);
  const auto start = [&](std::string_view name) {
    dkim::TagWriter writer{name};
    dkim1::write_signer(writer.tag("i", instance), signer.domain, *key, content.time);
    return writer;
  };
  std::vector fields{fmt::format("{}: i={}; {}", results_field, instance, findings.results),
                     dkim1::sign_content(start(signature_field), *key, content)};
  // §5.1.2: the seal on a chain that failed covers its own set alone.
  std::string input;
  if (status == "pass") {
    input = chain.sealed_input(chain.sets.size());
    dkim::append_relaxed(input, *chain.sets.back().seal);
  }
  for (const std::string& field : fields) dkim::append_relaxed(input, mail::Field::from_raw(field));
  fields.push_back(dkim1::sign_input(start(seal_field).tag("cv", status), *key, std::move(input)));
  return fields;
}

}  // namespace baton::arc
