#include "core/dns/response.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include <arpa/nameser.h>

#include "core/text/ascii.hpp"

namespace baton::dns {
namespace {

using Octets = std::span<const std::uint8_t>;

Octets data_of(const ns_rr& record) {
  return {ns_rr_rdata(record), static_cast<size_t>(ns_rr_rdlen(record))};
}

std::chrono::seconds to_ttl(unsigned long value) {
  // RFC 2181 §8: a value with the top bit set means zero.
  return std::chrono::seconds{value >> 31 != 0 ? 0 : static_cast<long>(value)};
}

std::optional<Record> read_name(const ns_msg& message, Octets data) {
  std::array<char, NS_MAXDNAME> name{};
  if (ns_name_uncompress(ns_msg_base(message), ns_msg_end(message), data.data(), name.data(),
                         name.size()) != static_cast<int>(data.size())) {
    return std::nullopt;
  }
  return Record{.text = Question{name.data(), Type::a}.name};
}

std::optional<Record> read_strings(Octets data) {
  Record record;
  while (!data.empty()) {
    const size_t length = data.front();
    if (length >= data.size()) return std::nullopt;
    record.text.append(reinterpret_cast<const char*>(data.data()) + 1, length);
    data = data.subspan(1 + length);
  }
  return record;
}

std::optional<Record> read_record(const ns_msg& message, Type type, Octets data) {
  switch (type) {
    case Type::a:
    case Type::aaaa: {
      const auto address = IpAddress::from_octets(data);
      if (!address || address->is_v6() != (type == Type::aaaa)) return std::nullopt;
      return Record{.address = *address};
    }
    case Type::mx: {
      auto record = data.size() > 2 ? read_name(message, data.subspan(2)) : std::nullopt;
      if (record) record->preference = static_cast<std::uint16_t>(ns_get16(data.data()));
      return record;
    }
    case Type::cname:
    case Type::ptr: return read_name(message, data);
    case Type::txt: return read_strings(data);
    case Type::tlsa: return Record{.text = {data.begin(), data.end()}};
  }
  return std::nullopt;
}

/// RFC 2308 §5: the lesser of the SOA record's TTL and its last field; without one, no caching.
std::chrono::seconds negative_ttl(ns_msg& message) {
  ns_rr record{};
  for (int at = 0; ns_parserr(&message, ns_s_ns, at, &record) == 0; ++at) {
    if (ns_rr_type(record) == ns_t_soa && ns_rr_rdlen(record) > 4) {
      return std::min(to_ttl(ns_rr_ttl(record)), to_ttl(ns_get32(data_of(record).last(4).data())));
    }
  }
  return {};
}

}  // namespace

Answer parse_response(const Question& question, Octets message) {
  ns_msg parsed{};
  if (ns_initparse(message.data(), static_cast<int>(message.size()), &parsed) != 0) return {};
  const int code = ns_msg_getflag(parsed, ns_f_rcode);
  if (code != ns_r_noerror && code != ns_r_nxdomain) return {};

  Answer answer{.status = code == ns_r_noerror ? Answer::Status::ok : Answer::Status::no_such_name,
                .ttl = std::chrono::seconds::max(),
                .authentic = ns_msg_getflag(parsed, ns_f_ad) != 0};
  std::string owner = question.name;
  std::set<std::string> aliases;
  for (int at = 0; at < ns_msg_count(parsed, ns_s_an); ++at) {
    ns_rr raw{};
    if (ns_parserr(&parsed, ns_s_an, at, &raw) != 0) return {};
    const auto type = static_cast<Type>(ns_rr_type(raw));
    if (type != question.type && type != Type::cname) continue;
    if (!text::iequals(ns_rr_name(raw), owner)) continue;

    auto record = read_record(parsed, type, data_of(raw));
    if (!record) return {};
    answer.ttl = std::min(answer.ttl, to_ttl(ns_rr_ttl(raw)));
    if (type == question.type) {
      answer.records.push_back(std::move(*record));
    } else {
      aliases.insert(std::exchange(owner, std::move(record->text)));
      if (aliases.contains(owner)) return {};  // RFC 1034 §3.6.2: a loop is an error
    }
  }
  if (answer.records.empty()) answer.ttl = std::min(answer.ttl, negative_ttl(parsed));
  return answer;
}

}  // namespace baton::dns
