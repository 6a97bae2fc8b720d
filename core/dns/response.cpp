#include "core/dns/response.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <memory>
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

/// A name has at most 127 labels and needs no more pointers than that (RFC 1035 §4.1.4). The C
/// library follows thousands, and would do so again for each record that points to them.
bool has_too_many_pointers(const ns_msg& message, const std::uint8_t* name) {
  constexpr size_t max_steps = 2 * size_t{128};
  const Octets all{ns_msg_base(message), ns_msg_end(message)};
  auto at = static_cast<size_t>(name - all.data());
  for (size_t steps = 0; at + 1 < all.size() && all[at] != 0; ++steps) {
    if (steps == max_steps) return true;
    const bool is_pointer = (all[at] & NS_CMPRSFLGS) != 0;
    at = is_pointer ? ns_get16(&all[at]) & 0x3fffU : at + 1 + all[at];
  }
  return false;
}

/// Unless `index` is 0, `record` comes in holding the one before, which ends where this one starts.
bool next_record(ns_msg& message, ns_sect section, int index, ns_rr& record) {
  if (index > 0 && has_too_many_pointers(message, std::to_address(data_of(record).end())))
    return false;
  return ns_parserr(&message, section, index, &record) == 0;
}

std::optional<Record> read_name(const ns_msg& message, Octets data) {
  if (has_too_many_pointers(message, data.data())) return std::nullopt;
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
  for (int at = 0; next_record(message, ns_s_ns, at, record); ++at) {
    if (ns_rr_type(record) == ns_t_soa && ns_rr_rdlen(record) > 4) {
      return std::min(to_ttl(ns_rr_ttl(record)), to_ttl(ns_get32(data_of(record).last(4).data())));
    }
  }
  return {};
}

std::optional<ns_rr> find_record(ns_msg& message, ns_sect section, ns_type type) {
  ns_rr record{};
  for (int at = 0; next_record(message, section, at, record); ++at) {
    if (ns_rr_type(record) == type) return record;
  }
  return std::nullopt;
}

/// RFC 6891 §6.1.3: the upper bits are in the OPT record, where others have their TTL.
int response_code(ns_msg& message) {
  const auto options = find_record(message, ns_s_ar, ns_t_opt);
  const auto upper = static_cast<int>(options ? ns_rr_ttl(*options) >> 24 : 0);
  return upper << 4 | ns_msg_getflag(message, ns_f_rcode);
}

bool refers_to_root(ns_msg& message) {
  const auto server = find_record(message, ns_s_ns, ns_t_ns);
  return server && Question{ns_rr_name(*server), Type::a}.name.empty();
}

}  // namespace

Answer parse_response(const Question& question, Octets message) {
  ns_msg parsed{};
  if (ns_initparse(message.data(), static_cast<int>(message.size()), &parsed) != 0) return {};
  const int code = response_code(parsed);
  if (code != ns_r_noerror && code != ns_r_nxdomain) return {};

  Answer answer{.status = code == ns_r_noerror ? Answer::Status::ok : Answer::Status::no_such_name,
                .ttl = std::chrono::seconds::max(),
                .authentic = ns_msg_getflag(parsed, ns_f_ad) != 0};
  std::string owner = question.name;
  std::set<std::string> aliases;
  ns_rr raw{};
  for (int at = 0; at < ns_msg_count(parsed, ns_s_an); ++at) {
    if (!next_record(parsed, ns_s_an, at, raw)) return {};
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

bool is_lame(const Answer& answer, Octets message) {
  ns_msg parsed{};
  if (answer.failed() || !answer.records.empty() ||
      ns_initparse(message.data(), static_cast<int>(message.size()), &parsed) != 0) {
    return false;
  }
  const bool has_soa = find_record(parsed, ns_s_ns, ns_t_soa).has_value();
  if (answer.status == Answer::Status::ok && !has_soa && refers_to_root(parsed)) return true;
  // RFC 1035 §4.1.1: AA speaks for an alias, and not for the name that it leads to.
  const bool has_authority =
      ns_msg_getflag(parsed, ns_f_aa) != 0 && (has_soa || ns_msg_count(parsed, ns_s_an) == 0);
  return !has_authority && ns_msg_getflag(parsed, ns_f_ra) == 0;
}

bool may_reject_edns(Octets message) {
  ns_msg parsed{};
  if (ns_initparse(message.data(), static_cast<int>(message.size()), &parsed) != 0) return true;
  const int code = response_code(parsed);
  return code == ns_r_formerr || code == ns_r_badvers || code == ns_r_notimpl ||
         code == ns_r_servfail;
}

}  // namespace baton::dns
