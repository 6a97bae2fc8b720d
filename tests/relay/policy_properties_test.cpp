// Whatever comes in, by whichever way, nothing that leaves has more of ours than the table of
// docs/security.md allows. The oracle knows what is true of each message because it made it, and
// judges the bytes that leave as a receiver would.

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "relay/bounce/notice.hpp"
#include "tests/support/property.hpp"
#include "tests/support/site.hpp"

namespace baton::test {
namespace {

size_t number_below(size_t count) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange<size_t>(0, count));
}

std::string text_among(const std::vector<std::string>& texts) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::elementOf(texts));
}

bool at_times(size_t one_in) {
  return number_below(one_in) == 0;
}

std::string organisation_of(const std::string& name) {
  return name.substr(name.rfind('.', name.rfind('.') - 1) + 1);
}

Options any_options() {
  const std::string treatment =
      fmt::format("rewrite_from = '{}'\n{}{}", text_among({"never", "when-needed", "always"}),
                  text_among({"", "", "return_domain = 'bounces.corp.example'\n",
                              "return_domain = 'elsewhere.test'\n"}),
                  text_among({"", "footer = 'Bye'\n"}));
  return {at_times(2) ? "allow_own_from = true" : "", treatment, treatment,
          fmt::format("[dmarc]\nenforce = {}\n[dkim2]\ntrusted_revisers = 'trusted.example'\n"
                      "unsigned = '{}'",
                      at_times(2), text_among({"forward", "sign", "rewrite-from"}))};
}

/// A message that claims to be Ann's, and the truth about it.
struct Claim {
  std::string domain =
      text_among({"origin.example", "fwd.example", "sub.fwd.example", "corp.example"});
  std::string policy = text_among({"", "p=none", "p=quarantine", "p=reject"});
  std::string from = fmt::format(
      fmt::runtime(text_among({"ann@{0}", "Ann <ann@{0}>", "Doe, Ann <ann@{0}>", "Ann <ann@{0}",
                               "Ann <ann@{0}.> x", "Ann \"D <ann@(x){0}>",
                               "<ann@{0}> <eve@other.example>"})),
      domain);
  bool by_spf = at_times(4);
  bool by_dkim1 = at_times(4);
  bool by_dkim2 = at_times(3);
  /// Who gets the signed message first, if anyone does, and whether they change it.
  std::string middle = by_dkim2 ? text_among({"", "other.example", "trusted.example"}) : "";
  bool is_changed = !middle.empty() && at_times(2);
  std::string sender = !middle.empty() ? "eve@" + middle
                       : by_spf || by_dkim2
                           ? "ann@" + domain
                           : text_among({"ann@" + domain, "victim@victim.example"});

  [[nodiscard]] bool is_revised() const { return is_changed && middle != "trusted.example"; }
  [[nodiscard]] bool is_proven() const { return (by_spf || by_dkim1 || by_dkim2) && !is_revised(); }
  [[nodiscard]] bool is_disproven() const {
    // A chain speaks for no author where From has two.
    return (is_revised() && !from.contains("eve@")) || (!is_proven() && !policy.empty());
  }
  [[nodiscard]] bool is_sender_proven() const {
    return by_spf || by_dkim2 || (by_dkim1 && sender == "ann@" + domain);
  }

  Handled send(Site& site, const std::string& recipient, const std::string& fields = "",
               const std::string& to = "someone@other.example") const {
    Mail mail{"ann@" + domain, middle.empty() ? recipient : "eve@" + middle,
              letter_from(from, fields, to)};
    if (by_dkim1) mail.bytes = with_dkim1(mail.bytes, domain);
    if (by_dkim2) mail = with_dkim2(mail, domain);
    if (is_changed) mail = revised_by(mail, middle, recipient);
    if (!middle.empty() && !is_changed) mail = with_dkim2({sender, recipient, mail.bytes}, middle);
    mail.sender = sender;
    return by_spf ? site.receive(mail, Site::known_client) : site.receive(mail);
  }
};

class Receiver {
 public:
  Receiver(Site& site, const Claim& claim, std::map<std::string, int>& seen)
      : site_{site}, claim_{claim}, seen_{seen} {}

  void judge(const Handled& handled) {
    for (const Mail& copy : handled.leaving) judge_copy(copy);
    // Were the target to refuse it now.
    for (const queue::Entry& entry : handled.entries) {
      const queue::Arrival& arrival = entry.message.arrival;
      if (!bounce::why_no_notice(arrival) && arrival.sender->str() == claim_.sender)
        expect("a DSN now", claim_.is_sender_proven());
    }
  }

  void expect(const std::string& loan, bool is_allowed) {
    ++seen_[loan];
    if (!is_allowed) RC_FAIL(fmt::format("{} was lent to {}", loan, claim_.from));
  }

 private:
  void judge_copy(const Mail& copy) {
    RC_LOG() << "MAIL FROM:<" << copy.sender << ">\n" << copy.bytes;
    if (copy.field("From") != claim_.from) {
      expect("our address in From", !claim_.is_disproven());
    } else if (passes_through_us(copy)) {
      expect("an aligned pass", claim_.is_proven());
    }
    if (copy.field("List-Id").contains("dev.")) expect("a closed post", !claim_.is_disproven());
  }

  /// Some receivers guess at DMARC where no record is published, which matters for our own domains.
  bool passes_through_us(const Mail& copy) {
    if (claim_.policy.empty() && !site_.settings->is_ours(domain(claim_.domain))) return false;
    // Our address passes SPF for every name of ours, and with a null sender that is the host's.
    std::vector<std::string> names{copy.sender.empty() ? "mx.fwd.example"
                                                       : mailbox(copy.sender).domain.str()};
    // The author's own signature may be one of our domain's too, so only the top one is ours.
    const bool has_ours = !copy.bytes.starts_with("X-") && !copy.bytes.starts_with("Auth") &&
                          !copy.bytes.starts_with("Received");
    if (has_ours) std::ranges::copy(site_.signers_of(copy), std::back_inserter(names));
    return std::ranges::any_of(names, [&](const std::string& name) {
      return site_.settings->is_ours(domain(name)) &&
             organisation_of(name) == organisation_of(claim_.domain);
    });
  }

  Site& site_;
  const Claim& claim_;
  std::map<std::string, int>& seen_;
};

void bounce_each(Site& site, const Claim& claim, const Handled& handled, Receiver& receiver) {
  for (const Mail& copy : handled.leaving) {
    if (!copy.sender.starts_with("SRS")) continue;
    const Mail bounce{"", copy.sender, report_on(at_times(2) ? copy.bytes : "")};
    if (!site.receive(bounce).entries.empty())
      receiver.expect("a DSN later", claim.is_sender_proven());
  }
}

void by_forward_or_list(Site& site, const Claim& claim, Receiver& receiver) {
  const Handled handled =
      claim.send(site, text_among({"bob@fwd.example", "dev@fwd.example", "open@fwd.example"}));
  receiver.judge(handled);
  bounce_each(site, claim, handled, receiver);
}

void by_own_server(Site& site, const Claim& claim, Receiver& receiver) {
  for (const Mail& delivered : claim.send(site, "carol@fwd.example").staying) {
    const std::string sender = text_among({claim.sender, "carol@fwd.example"});
    const Handled handled = site.submit(
        {sender, text_among({"hidden@dest.example", "bob@fwd.example", "dev@fwd.example"}),
         delivered.bytes});
    receiver.judge(handled);
    bounce_each(site, claim, handled, receiver);
  }
}

void by_return_path(Site& site, const Claim& claim, Receiver& receiver) {
  site.publish_spf("victim.test");
  const bool is_path_proven = at_times(2);
  const Mail first{"v@victim.test", "bob@fwd.example", letter_from("v@victim.test")};
  const std::string path =
      (is_path_proven ? site.receive(first, Site::known_client) : site.receive(first))
          .leaving.at(0)
          .sender;
  const bool is_automatic = !at_times(3);
  const bool names_it = at_times(2);
  const Handled handled =
      claim.send(site, path,
                 fmt::format("{}In-Reply-To: <{}@origin.example>\r\n",
                             is_automatic ? "Auto-Submitted: auto-replied\r\n" : "",
                             names_it ? "lunch" : "other"));
  receiver.judge(handled);
  for (const Mail& copy : handled.leaving) {
    receiver.expect("passage", is_automatic && copy.sender.empty());
    if (copy.bytes.starts_with("DKIM"))
      receiver.expect("signed passage", names_it && is_path_proven);
  }
}

void by_request(Site& site, const Claim& claim, Receiver& receiver) {
  const std::string leave = "dev-unsubscribe@fwd.example";
  const bool is_named = at_times(2);
  claim.send(site, leave, "", is_named ? leave : "someone@other.example");
  const bool is_addressed = is_named || (claim.by_dkim2 && claim.middle.empty());
  if (!site.notebook.removed.empty())
    receiver.expect("a change of membership", claim.is_proven() && is_addressed);
}

void by_login(Site& site, const Claim& claim, Receiver& receiver) {
  const std::string login = text_among({"carol", "mallory"});
  const std::string user = login + "@fwd.example";
  for (const Mail& delivered : claim.send(site, "carol@fwd.example").staying) {
    const std::string bytes =
        "Received: " + delivered.field("Received") + "\r\n" + letter_from(user);
    for (const Mail& copy : site.submit({user, "hidden@dest.example", bytes}, login).leaving) {
      if (mail::count_fields(parsed(copy.bytes).header, "Message-Instance") > 1)
        receiver.expect("another message's chain", login == "carol");
    }
  }
}

TEST(Policy, LendsNothingThatItsTableDoesNotAllow) {
  std::map<std::string, int> seen;
  holds(
      [&] {
        Site site{any_options()};
        const Claim claim;
        site.publish_spf(claim.domain);
        if (!claim.policy.empty()) site.publish_dmarc(organisation_of(claim.domain), claim.policy);
        Receiver receiver{site, claim, seen};
        constexpr std::array ways{by_forward_or_list, by_forward_or_list, by_own_server,
                                  by_return_path,     by_request,         by_login};
        ways.at(number_below(ways.size()))(site, claim, receiver);
      },
      2500);
  // A policy that lent nothing at all would pass too.
  for (const char* loan :
       {"an aligned pass", "our address in From", "a closed post", "a change of membership",
        "a DSN now", "a DSN later", "passage", "signed passage", "another message's chain"}) {
    EXPECT_GT(seen[loan], 5) << loan;
  }
}

}  // namespace
}  // namespace baton::test
