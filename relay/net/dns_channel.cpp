#include "relay/net/dns_channel.hpp"

#include <cstring>
#include <map>

#include <ares.h>
#include <arpa/nameser.h>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <fmt/format.h>

#include "core/dns/response.hpp"

// c-ares 1.28 marks these calls as outdated, but their successors are not in Debian 12.
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

#include <chrono>
#include <cstdint>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>

#include "core/crypto/digest.hpp"

namespace baton::net {
namespace {

using Descriptor = asio::posix::stream_descriptor;

constexpr size_t max_open_questions = 10'000;
/// Never fragmented; a larger answer is fetched again over TCP.
constexpr int datagram_size = 1232;

void require(int status) {
  if (status != ARES_SUCCESS) {
    throw std::runtime_error{fmt::format("cannot set up the resolver: {}", ares_strerror(status))};
  }
}

/// A socket that c-ares owns and we watch.
struct Watch {
  struct Direction {
    bool wanted = false;
    bool waiting = false;
  };

  Descriptor descriptor;
  Direction reading;
  Direction writing;
};

}  // namespace

class DnsChannel::Driver {
 public:
  Driver(const Executor& executor, const std::vector<settings::Endpoint>& servers)
      : timer_{executor} {
    ares_options options{};
    options.flags = ARES_FLAG_EDNS;
    options.ednspsz = datagram_size;
    options.timeout = 2000;  // milliseconds, doubled for the second try
    options.tries = 2;
    options.sock_state_cb = [](void* self, ares_socket_t socket, int readable, int writable) {
      static_cast<Driver*>(self)->on_socket_state(socket, readable != 0, writable != 0);
    };
    options.sock_state_cb_data = this;
    require(ares_init_options(&channel_, &options,
                              ARES_OPT_FLAGS | ARES_OPT_EDNSPSZ | ARES_OPT_TIMEOUTMS |
                                  ARES_OPT_TRIES | ARES_OPT_SOCK_STATE_CB));
    std::string list;
    for (const auto& server : servers) list += (list.empty() ? "" : ",") + server.str();
    if (!list.empty()) require(ares_set_servers_ports_csv(channel_, list.c_str()));
  }

  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;
  ~Driver() { ares_destroy(channel_); }

  [[nodiscard]] Executor executor() { return timer_.get_executor(); }

  void ask(const dns::Question& question, Callback callback) {
    if (open_.size() >= max_open_questions) {
      callback(std::make_shared<dns::Answer>());
      return;
    }
    const auto [entry, is_new] = open_.try_emplace(question, Query{this, question, {}});
    entry->second.callbacks.push_back(std::move(callback));
    if (!is_new) return;
    send(entry->second);
    schedule_timeouts();
  }

 private:
  struct Query {
    Driver* driver;
    dns::Question question;
    std::vector<Callback> callbacks;
    std::uint16_t id = 0;
  };

  /// ares_query cannot set the AD bit, without which a resolver does not say what it has validated
  /// (RFC 6840 §5.7). ares_send leaves the choice of an id to us.
  void send(Query& query) {
    do {
      std::memcpy(&query.id, crypto::random_octets(sizeof query.id).data(), sizeof query.id);
    } while (!ids_.insert(query.id).second);
    unsigned char* message = nullptr;
    int size = 0;
    const int status = ares_create_query(query.question.name.c_str(), ns_c_in,
                                         static_cast<int>(query.question.type), query.id, 1,
                                         &message, &size, datagram_size);
    if (status != ARES_SUCCESS) {
      on_answer(&query, status, 0, nullptr, 0);
      return;
    }
    message[3] |= 0x20;
    ares_send(channel_, message, size, on_answer, &query);
    ares_free_string(message);
  }

  static void on_answer(void* argument, int status, int /*timeouts*/, unsigned char* message,
                        int size) {
    if (status == ARES_EDESTRUCTION) return;
    const Query query = std::move(*static_cast<Query*>(argument));
    query.driver->open_.erase(query.question);
    query.driver->ids_.erase(query.id);

    auto answer = std::make_shared<dns::Answer>();
    if (message != nullptr) {
      *answer = dns::parse_response(query.question, {message, static_cast<size_t>(size)});
    } else if (status == ARES_EBADNAME || status == ARES_ENOTFOUND) {
      answer->status = dns::Answer::Status::no_such_name;
    }
    for (const Callback& callback : query.callbacks) callback(answer);
  }

  void on_socket_state(ares_socket_t socket, bool readable, bool writable) {
    std::shared_ptr<Watch>& entry = watches_[socket];
    if (!entry) entry = std::make_shared<Watch>(Watch{Descriptor{executor(), socket}});
    const std::shared_ptr<Watch> watch = entry;
    watch->reading.wanted = readable;
    watch->writing.wanted = writable;
    if (!readable && !writable) {
      watch->descriptor.release();
      watches_.erase(socket);
    }
    await(watch, Descriptor::wait_read);
    await(watch, Descriptor::wait_write);
  }

  void await(const std::shared_ptr<Watch>& watch, Descriptor::wait_type type) {
    const bool is_read = type == Descriptor::wait_read;
    Watch::Direction& direction = is_read ? watch->reading : watch->writing;
    if (!direction.wanted || std::exchange(direction.waiting, true)) return;
    watch->descriptor.async_wait(type, [=, this, &direction](const boost::system::error_code&) {
      direction.waiting = false;
      if (!direction.wanted) return;
      const int socket = watch->descriptor.native_handle();
      process(is_read ? socket : ARES_SOCKET_BAD, is_read ? ARES_SOCKET_BAD : socket);
      await(watch, type);
    });
  }

  void process(ares_socket_t readable, ares_socket_t writable) {
    ares_process_fd(channel_, readable, writable);
    schedule_timeouts();
  }

  void schedule_timeouts() {
    timeval wait{};
    if (ares_timeout(channel_, nullptr, &wait) == nullptr) return;
    timer_.expires_after(std::chrono::seconds{wait.tv_sec} +
                         std::chrono::microseconds{wait.tv_usec});
    timer_.async_wait([this](const boost::system::error_code& cancelled) {
      if (!cancelled) process(ARES_SOCKET_BAD, ARES_SOCKET_BAD);
    });
  }

  asio::steady_timer timer_;
  std::map<ares_socket_t, std::shared_ptr<Watch>> watches_;
  std::map<dns::Question, Query> open_;
  std::set<std::uint16_t> ids_;
  ares_channel channel_ = nullptr;
};

DnsChannel::DnsChannel(const Executor& executor, const std::vector<settings::Endpoint>& servers)
    : driver_{std::make_unique<Driver>(executor, servers)} {}

DnsChannel::~DnsChannel() = default;

void DnsChannel::ask(dns::Question question, Callback callback) {
  asio::post(driver_->executor(),
             [this, question = std::move(question), callback = std::move(callback)]() mutable {
               driver_->ask(question, std::move(callback));
             });
}

}  // namespace baton::net
