#include "relay/routing/expansion.hpp"

#include <algorithm>
#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "relay/routing/destination.hpp"

namespace baton::routing {
namespace {

using settings::AliasTarget;
using settings::Domain;
using settings::Forward;
using SharedHandling = std::shared_ptr<const Handling>;

constexpr size_t max_depth = 50;
constexpr size_t max_addresses = 100'000;

/// Some servers read these as a further address to relay to.
bool hides_an_address(std::string_view local) {
  return local.find_first_of("@%!") != std::string_view::npos;
}

std::string without_extension(const std::string& local) {
  return local.substr(0, local.find('+', 1));
}

void join(std::string& text, std::string_view separator, const std::string& more) {
  if (!text.empty() && !more.empty()) text += separator;
  text += more;
}

/// As if the mail had passed through each rule in turn.
std::shared_ptr<Handling> followed_by(const Handling& outer, std::string rule,
                                      const settings::Treatment& inner = {}) {
  auto handling = std::make_shared<Handling>(outer);
  handling->rules.push_back(std::move(rule));
  auto& [edits, rewrite_from, return_domain] = handling->treatment;
  std::string prefix = inner.edits.subject_prefix;
  join(prefix, " ", edits.subject_prefix);
  edits.subject_prefix = std::move(prefix);
  join(edits.footer, "\n", inner.edits.footer);
  std::ranges::copy(inner.edits.add_headers, std::back_inserter(edits.add_headers));
  std::ranges::copy(inner.edits.remove_headers, std::back_inserter(edits.remove_headers));
  rewrite_from = std::max(rewrite_from, inner.rewrite_from);
  if (inner.return_domain) return_domain = inner.return_domain;
  return handling;
}

/// One of our addresses, on the way from the recipient to its targets.
struct Stop {
  const Domain& domain;
  const mail::Mailbox& address;
  const SharedHandling& handling;
};

class Expander {
 public:
  Expander(const settings::Settings& settings, size_t limit) : settings_{settings}, room_{limit} {}

  Expansion run(const mail::Mailbox& address) && {
    visit(address, std::make_shared<Handling>());
    return std::move(result_);
  }

 private:
  /// False, and the expansion ends, if there is no room for that many more addresses.
  bool afford(size_t addresses) {
    result_.is_cut_short |= addresses > room_;
    room_ -= std::min(room_, addresses);
    return !result_.is_cut_short;
  }

  void visit(const mail::Mailbox& address, const SharedHandling& handling) {
    const Domain* domain = settings_.find_domain(address.domain);
    const std::string key = domain != nullptr ? address.folded() : address.str();
    if (std::ranges::find(path_, key) != path_.end()) {
      // An address that lists itself means "and my own mailbox", as it does to Postfix.
      if (key != path_.back() || !deliver_locally({*domain, address, handling})) {
        report(key,
               key == path_.back() ? "is a loop, since its domain has no relay_to" : "is a loop");
      }
    } else if (!seen_.insert(key).second) {
      return;
    } else if (path_.size() == max_depth || seen_.size() > max_addresses) {
      report(key, fmt::format("is over {} levels or {} addresses", max_depth, max_addresses));
    } else if (domain == nullptr) {
      add(address, outside_destination(address.domain), true, handling);
    } else {
      path_.push_back(key);
      const bool is_known = apply_rules({*domain, address, handling});
      path_.pop_back();
      if (!is_known) report(key, "matches no rule, and no server of ours has it");
    }
  }

  /// The most specific wins.
  bool apply_rules(const Stop& stop) {
    const std::string local = stop.address.folded_local();
    if (apply_exact(stop, local) || apply_postmaster(stop, local)) return true;
    if (hides_an_address(local)) return false;
    const std::string base = without_extension(local);
    if (base != local && apply_exact(stop, base)) return true;
    // A mailbox that our server is known to have comes before any catch-all.
    if (stop.domain.recipients && deliver_locally(stop)) return true;
    for (const Forward& rule : stop.domain.wildcard_forwards) {
      if (text::matches(rule.pattern, local)) return apply(stop, rule);
    }
    return apply_alias(stop, '@' + stop.domain.name.str(), "") || deliver_locally(stop);
  }

  bool apply_list(const Stop& stop, std::string_view local) {
    const auto find = [&](std::string_view suffix) -> const settings::List* {
      if (!local.ends_with(suffix)) return nullptr;
      const auto found = stop.domain.lists.find(local.substr(0, local.size() - suffix.size()));
      return found == stop.domain.lists.end() ? nullptr : &found->second;
    };
    const auto rule_of = [](const settings::List& list) {
      return fmt::format("list {} ({})", list.address.str(), list.source);
    };
    if (const settings::List* list = find("")) {
      const auto next = followed_by(*stop.handling, rule_of(*list), list->treatment);
      next->list = list;
      add(list->address, "", true, next);
      return true;
    }
    // RFC 2142 §6 requires -request.
    const settings::List* list = find("-owner") != nullptr ? find("-owner") : find("-request");
    if (list == nullptr) return false;
    const SharedHandling next = followed_by(*stop.handling, "owners of " + rule_of(*list));
    for (const mail::Mailbox& owner : list->owners) visit(owner, next);
    return true;
  }

  bool apply_exact(const Stop& stop, const std::string& local) {
    if (const auto rule = stop.domain.exact_forwards.find(local);
        rule != stop.domain.exact_forwards.end()) {
      return apply(stop, rule->second);
    }
    if (apply_list(stop, local)) return true;
    const std::string extension =
        stop.address.local.starts_with('"') ? "" : stop.address.local.substr(local.size());
    return apply_alias(stop, local + '@' + stop.domain.name.str(), extension) ||
           apply_alias(stop, local, extension);
  }

  bool apply_postmaster(const Stop& stop, const std::string& local) {
    const auto& postmaster = settings_.postmaster;
    if (local != "postmaster" || !postmaster || postmaster->folded() == stop.address.folded())
      return false;
    visit(*postmaster, followed_by(*stop.handling, "postmaster"));
    return true;
  }

  bool apply(const Stop& stop, const Forward& rule) {
    const SharedHandling next =
        followed_by(*stop.handling,
                    fmt::format("{}@{} ({})", rule.pattern, stop.domain.name.str(), rule.source),
                    rule.treatment);
    if (rule.transport) add(stop.address, transport_destination(*rule.transport), false, next);
    if (!afford(rule.to.size())) return true;
    for (const mail::Mailbox& target : rule.to) visit(target, next);
    return true;
  }

  bool apply_alias(const Stop& stop, const std::string& key, const std::string& extension) {
    for (const auto& file : stop.domain.aliases) {
      const auto found = file->entries.find(key);
      if (found == file->entries.end()) continue;
      const settings::Alias& alias = found->second;
      if (!afford(static_cast<size_t>(std::ranges::count(alias.written, '\n')))) return true;
      const SharedHandling next =
          followed_by(*stop.handling, fmt::format("{} ({})", key, file->source(alias)),
                      stop.domain.alias_treatment);
      for (AliasTarget& target : alias.targets()) {
        follow({stop.domain, stop.address, next}, std::move(target),
               alias.passes_extension ? extension : "");
      }
      return true;
    }
    return false;
  }

  void follow(const Stop& stop, AliasTarget target, const std::string& extension) {
    mail::Mailbox& address = target.address;
    if (address.local.empty()) {
      address.local = stop.address.local;
    } else if (!address.local.starts_with('"')) {
      address.local += extension;
    }
    if (address.domain.empty()) address.domain = stop.domain.name;
    using Kind = AliasTarget::Kind;
    if (target.kind == Kind::transport)
      add(address, transport_destination(target.transport), false, stop.handling);
    if (target.kind == Kind::address) visit(address, stop.handling);
    if (target.kind == Kind::own_mailbox &&
        !deliver_locally({stop.domain, address, stop.handling})) {
      report(address.folded(), "is a mailbox that no server of ours has");
    }
  }

  bool deliver_locally(const Stop& stop) {
    const std::string local = stop.address.folded_local();
    const auto& known = stop.domain.recipients;
    if (!stop.domain.relay_to || hides_an_address(local)) return false;
    if (known && local != "postmaster" && !known->contains(local) &&
        !known->contains(without_extension(local)))
      return false;
    add(stop.address, own_server_destination(stop.domain.name), false,
        followed_by(*stop.handling, "relay_to of " + stop.domain.name.str()));
    return true;
  }

  void add(const mail::Mailbox& address, std::string destination, bool leaves,
           SharedHandling handling) {
    result_.targets.push_back({address, std::move(destination), leaves, std::move(handling)});
  }

  void report(const std::string& key, std::string_view problem) {
    constexpr size_t max_problems = 10;
    if (result_.problems.size() == max_problems) return;
    result_.problems.push_back(fmt::format("{}{}{} {}", fmt::join(path_, " -> "),
                                           path_.empty() ? "" : " -> ", key, problem));
  }

  const settings::Settings& settings_;
  size_t room_;
  std::vector<std::string> path_;
  std::set<std::string> seen_;
  Expansion result_;
};

}  // namespace

Expansion expand(const settings::Settings& settings, const mail::Mailbox& address, size_t limit) {
  return Expander{settings, limit}.run(address);
}

}  // namespace baton::routing
