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
#include <span>
#include <stdexcept>
#include <string>
#include <utility>

#include "core/crypto/digest.hpp"

namespace baton::net {
namespace {

using Descriptor = asio::posix::stream_descriptor;

/// Far fewer than there are ids, so that a free one is soon found.
constexpr size_t max_ids_in_use = 30'000;
/// Never fragmented; a larger answer is fetched again over TCP.
constexpr int datagram_size = 1232;
/// Each waits about twice as long as the one before. The first waits 2 s, but newer versions cut
/// that to as little as 250 ms for a server that is mostly quick, and so need more of them.
constexpr int transmissions = ARES_VERSION >= 0x011f00 ? 5 : 2;

void require(int status) {
  if (status != ARES_SUCCESS) {
    throw std::runtime_error{fmt::format("cannot set up the resolver: {}", ares_strerror(status))};
  }
}

DnsChannel::Response read_response(const dns::Question& question,
                                   std::span<const std::uint8_t> message) {
  dns::Answer answer = dns::parse_response(question, message);
  if (dns::is_lame(answer, message)) answer = {};
  return {std::move(answer), true, dns::may_reject_edns(message)};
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

class DnsChannel::Driver : public std::enable_shared_from_this<Driver> {
 public:
  Driver(const Executor& executor, const std::string& server, Edns edns)
      : timer_{executor}, has_edns_{edns == Edns::with} {
    ares_options options{};
    options.flags = ARES_FLAG_NOCHECKRESP | (has_edns_ ? ARES_FLAG_EDNS : 0);
    options.ednspsz = datagram_size;
    options.timeout = 2000;  // milliseconds
    options.tries = transmissions;
    options.sock_state_cb = [](void* self, ares_socket_t socket, int readable, int writable) {
      static_cast<Driver*>(self)->on_socket_state(socket, readable != 0, writable != 0);
    };
    options.sock_state_cb_data = this;
    int given = ARES_OPT_FLAGS | ARES_OPT_EDNSPSZ | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES |
                ARES_OPT_SOCK_STATE_CB;
#ifdef ARES_OPT_QUERY_CACHE
    given |= ARES_OPT_QUERY_CACHE;  // for no time at all: it does not know a lame answer
#endif
    ares_channel made = nullptr;
    require(ares_init_options(&made, &options, given));
    channel_.reset(made);
    require(ares_set_servers_ports_csv(made, server.c_str()));
  }

  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;
  ~Driver() = default;

  void ask(const dns::Question& question, Callback callback) {
    const std::uint16_t id = free_id();
    Query& query = open_.emplace(id, Query{this, id, question, std::move(callback)}).first->second;
    if (open_.size() > max_ids_in_use) {
      on_answer(&query, ARES_ENOMEM, 0, nullptr, 0);
      return;
    }
    send(query);
    schedule_timeouts();
  }

 private:
  struct Query {
    Driver* driver;
    std::uint16_t id;
    dns::Question question;
    Callback callback;
  };

  [[nodiscard]] Executor executor() { return timer_.get_executor(); }

  [[nodiscard]] std::uint16_t free_id() const {
    for (std::uint16_t id = 0;;) {
      std::memcpy(&id, crypto::random_octets(sizeof id).data(), sizeof id);
      if (!open_.contains(id)) return id;
    }
  }

  /// ares_query cannot set the AD bit, without which a resolver does not say what it has validated
  /// (RFC 6840 §5.7). ares_send leaves the choice of an id to us.
  void send(Query& query) {
    unsigned char* message = nullptr;
    int size = 0;
    const int status = ares_create_query(query.question.name.c_str(), ns_c_in,
                                         static_cast<int>(query.question.type), query.id, 1,
                                         &message, &size, has_edns_ ? datagram_size : 0);
    if (status != ARES_SUCCESS) {
      on_answer(&query, status, 0, nullptr, 0);
      return;
    }
    message[3] |= 0x20;
    ares_send(channel_.get(), message, size, on_answer, &query);
    ares_free_string(message);
  }

  static void on_answer(void* argument, int status, int /*timeouts*/, unsigned char* message,
                        int size) {
    if (status == ARES_EDESTRUCTION) return;
    Query query = std::move(*static_cast<Query*>(argument));
    query.driver->open_.erase(query.id);

    Response response;
    if (message != nullptr) {
      response = read_response(query.question, {message, static_cast<size_t>(size)});
    } else if (status == ARES_EBADNAME || status == ARES_ENOTFOUND) {
      response.answer.status = dns::Answer::Status::no_such_name;
    }
    asio::post(query.driver->executor(),
               [callback = std::move(query.callback), response = std::move(response)]() mutable {
                 callback(std::move(response));
               });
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
    ares_process_fd(channel_.get(), readable, writable);
    schedule_timeouts();
  }

  void schedule_timeouts() {
    timeval wait{};
    if (ares_timeout(channel_.get(), nullptr, &wait) == nullptr) return;
    timer_.expires_after(std::chrono::seconds{wait.tv_sec} +
                         std::chrono::microseconds{wait.tv_usec});
    timer_.async_wait([weak = weak_from_this()](const boost::system::error_code& cancelled) {
      if (const auto self = weak.lock(); self && !cancelled)
        self->process(ARES_SOCKET_BAD, ARES_SOCKET_BAD);
    });
  }

  asio::steady_timer timer_;
  bool has_edns_;
  std::map<ares_socket_t, std::shared_ptr<Watch>> watches_;
  std::map<std::uint16_t, Query> open_;
  /// Last, because it calls back as it ends.
  std::unique_ptr<ares_channeldata, void (*)(ares_channel)> channel_{nullptr, ares_destroy};
};

DnsChannel::DnsChannel(const Executor& executor, const std::string& server, Edns edns)
    : driver_{std::make_shared<Driver>(executor, server, edns)} {}

DnsChannel::~DnsChannel() = default;

void DnsChannel::ask(const dns::Question& question, Callback callback) {
  driver_->ask(question, std::move(callback));
}

}  // namespace baton::net
