#include "relay/net/dns_cache.hpp"

#include <chrono>
#include <memory>
#include <string>

#include <gtest/gtest.h>

namespace baton::net {
namespace {

using namespace std::chrono_literals;
using Status = dns::Answer::Status;

const dns::Question question{"a.example", dns::Type::txt};
const DnsCache::TimePoint start;

dns::SharedAnswer answer(std::chrono::seconds ttl, Status status = Status::ok) {
  return std::make_shared<dns::Answer>(dns::Answer{status, {{.text = "t"}}, ttl});
}

TEST(DnsCache, KeepsAnAnswerForItsTtlAndNoFailure) {
  DnsCache cache;
  cache.add(question, answer(60s, Status::failed), start);
  EXPECT_FALSE(cache.find(question, start));
  cache.add(question, answer(60s), start);
  EXPECT_TRUE(cache.find(question, start + 59s));
  EXPECT_FALSE(cache.find(question, start + 60s));
}

TEST(DnsCache, WhenFullDropsWhatWouldExpireFirst) {
  DnsCache cache{2000};
  cache.add(question, answer(1h), start);
  for (int n = 0; n < 100; ++n) cache.add({std::to_string(n), dns::Type::a}, answer(60s), start);
  EXPECT_TRUE(cache.find(question, start));
  EXPECT_FALSE(cache.find({"0", dns::Type::a}, start));
}

}  // namespace
}  // namespace baton::net
