#include "relay/queue/effect.hpp"

#include <string>
#include <string_view>

#include "core/crypto/digest.hpp"
#include "core/text/base64.hpp"

namespace baton::queue {

bool is_first_sighting(Store& store, std::string_view text, Time expires) {
  return store.count_sightings(fingerprint(text), 1, expires) == 1;
}

std::string fingerprint(std::string_view text) {
  return text::to_base64(crypto::digest(crypto::Hash::sha256, text).substr(0, 15));
}

}  // namespace baton::queue
