#include <algorithm>
#include <csignal>
#include <iterator>

#include <boost/asio/signal_set.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/resource.h>

#include "relay/cli/input.hpp"
#include "relay/inbound/server.hpp"
#include "relay/log/log.hpp"
#include "relay/queue/sqlite_store.hpp"
#include "relay/routing/audit.hpp"
#include "relay/settings/secrets.hpp"

namespace baton::cli {
namespace {

using namespace std::chrono_literals;
using settings::Settings;

constexpr auto longest_drain = 20s;

settings::SharedSettings load_for_serving(const Common& common) {
  auto settings = std::make_shared<Settings>(load_settings(common));
  settings->srs.own = settings::load_or_create_secrets(settings->data_dir);
  for (const routing::Finding& finding : routing::audit(*settings)) {
    if (finding.severity != routing::Finding::Severity::note) log::warning(finding.text);
  }
  return settings;
}

void require_reloadable(const Settings& old, const Settings& next) {
  const auto endpoint = &settings::Listener::endpoint;
  if (old.data_dir != next.data_dir || old.dns.servers != next.dns.servers ||
      !std::ranges::equal(old.listeners, next.listeners, {}, endpoint, endpoint)) {
    throw settings::Error{
        "a change to data_dir, dns.servers or a listener's address needs a restart"};
  }
}

void prepare_process() {
  // A peer that has gone, or a file that may grow no more, is an error to handle and not a death.
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);
  rlimit files{};
  if (getrlimit(RLIMIT_NOFILE, &files) != 0) return;
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
}

/// The running program: its parts in the order in which they depend on each other.
class Relay {
 public:
  explicit Relay(Common common)
      : common_{std::move(common)}, settings_{load_for_serving(common_)} {}

  Relay(const Relay&) = delete;
  Relay& operator=(const Relay&) = delete;

  ~Relay() {
    // Work in the queue refers to the tasks that wait for it, and those tasks to everything else.
    queue_.stop();
    loops_.discard_tasks();
  }

  void run() {
    dispatcher_.start();
    server_.start();
    net::spawn(loops_.first(), "waiting for signals", handle_signals());
    std::vector<std::string> endpoints;
    std::ranges::transform(server_.endpoints(), std::back_inserter(endpoints), &net::Endpoint::str);
    log::Event{"ready"}
        .with("hostname", settings_.get()->hostname.str())
        .with("listen", fmt::format("{}", fmt::join(endpoints, ",")))
        .write();
    loops_.run();
  }

 private:
  net::Task<> handle_signals() {
    for (;;) {
      const int signal = co_await signals_.async_wait(net::asio::use_awaitable);
      if (signal != SIGHUP) break;
      const auto work = [this] { reload(); };
      co_await loops_.offload(work);
    }
    log::Event{"stopping"}.write();
    server_.drain();
    dispatcher_.drain();
    const auto deadline = net::Clock::now() + longest_drain;
    while (!(server_.is_idle() && dispatcher_.is_idle()) && net::Clock::now() < deadline) {
      co_await net::pause(10ms);
    }
    loops_.stop();
  }

  void reload() {
    try {
      settings::SharedSettings next = load_for_serving(common_);
      require_reloadable(*settings_.get(), *next);
      settings_.replace(std::move(next));
      log::Event{"reloaded"}.write();
    } catch (const std::exception& error) {
      log::error("reloading; the old configuration stays", error.what());
    }
  }

  Common common_;
  settings::Live settings_;
  net::Loops loops_{net::usable_cores()};
  net::asio::signal_set signals_{loops_.first(), SIGTERM, SIGINT, SIGHUP};
  queue::Queue queue_{queue::open_sqlite_store(settings_.get()->data_dir)};
  net::Resolver resolver_{loops_.first(), settings_.get()->dns};
  Services services_{settings_, loops_, resolver_, queue_};
  outbound::Dispatcher dispatcher_{services_};
  inbound::Server server_{services_, dispatcher_};
};

}  // namespace

int serve(const Common& common) {
  prepare_process();
  Relay{common}.run();
  log::Event{"stopped"}.write();
  return success;
}

}  // namespace baton::cli
