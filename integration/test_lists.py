"""baton as the list exploder: posts, and who may make them."""

import re

import pytest

from helpers import ANN, dkim1_passes, fields, parse, with_base64_decoded
from lab.base import output_of
from lab.world import letter
from lists import DEV, MEMBERS, list_relay


def test_each_member_gets_a_signed_copy_that_undoes_to_the_post(world, dest, peer_verdicts):
    relay = list_relay(world, subject_prefix="[dev]", footer="Leave any time", name="Dev talk",
                       archive="https://fwd.example/dev", reply_to_list=True)
    signed = world.sign(letter(), ANN, [DEV])
    assert relay.send(ANN, DEV, signed).startswith("250")
    copies = dest.wait(3)
    assert sorted(copy.rcpt_to for copy in copies) == [[f"<{member}>"] for member in MEMBERS]
    assert len({copy.mail_from for copy in copies}) == 3
    for copy in copies:
        assert re.fullmatch(r"<dev-bounces\+[a-z0-9]{20}@fwd.example>", copy.mail_from)
        hop = world.verify(copy)["dkim2"]["hops"][1]
        assert (hop["rcpt_to"], hop["flags"]) == (copy.rcpt_to, ["exploded"])
        assert peer_verdicts(copy) == ["pass", "pass"]
        assert output_of("undo", "-", stdin=copy.data).endswith(letter())
    message = parse(copies[0].data)
    assert message.get_content().endswith("Leave any time\r\n")
    assert {name: value for name, value in message.items()
            if re.match("Subject|Reply-To|List-[^U]", name)} == {
        "Subject": "[dev] Lunch", "Reply-To": DEV, "List-Id": '"Dev talk" <dev.fwd.example>',
        "List-Post": f"<mailto:{DEV}>", "List-Owner": "<mailto:dev-owner@fwd.example>",
        "List-Help": "<mailto:dev-request@fwd.example?subject=help>",
        "List-Subscribe": "<mailto:dev-request@fwd.example?subject=subscribe>",
        "List-Archive": "<https://fwd.example/dev>"}


def test_a_post_to_ten_thousand_arrives_once_for_each_and_names_no_other(world, dest):
    members = [f"member{n}x@dest.example" for n in range(10_000)]
    relay = list_relay(world, members, footer="Bye")
    relay.send(ANN, DEV, world.sign(letter(), ANN, [DEV]))
    dest.wait(len(members), patience=600)
    relay.wait_until_empty()
    assert sorted(copy.rcpt_to[0] for copy in dest.deliveries) == sorted(f"<{m}>" for m in members)
    for copy in dest.deliveries:
        named = set(re.findall(rb"member\d+x", with_base64_decoded(copy.data)))
        assert named == {copy.rcpt_to[0][1:].partition("@")[0].encode()}
    assert world.verify(dest.deliveries[-1])["dkim2"]["result"] == "pass"


def test_the_body_is_stored_once(world, dest):
    dest.replies["RCPT"] = "450 4.2.0 Later"
    relay = list_relay(world)
    relay.send(ANN, DEV, letter())
    assert (len(relay.queue()), relay.query("SELECT count(*) FROM content")) == (3, [(1,)])


@pytest.mark.parametrize("posting, author, reply", [
    ("members", "ONE@dest.example", "250"),
    ("members", ANN, "550 5.7.2"),
    ("members", "owner@origin.example", "250"),
    ([ANN], ANN, "250"),
    ([ANN], MEMBERS[0], "550 5.7.2"),
])
def test_the_posting_policy_is_enforced_during_smtp(world, dest, posting, author, reply):
    relay = list_relay(world, posting=posting)
    assert relay.send(author, DEV, letter(author=author)).startswith(reply)


@pytest.mark.parametrize("name, record", [("_dmarc.dest.example", "v=DMARC1; p=none"),
                                          ("dest.example", "v=spf1 -all")])
def test_a_members_from_does_not_count_if_it_fails_authentication(world, dest, name, record):
    world.dns.txt(name, record)
    relay = list_relay(world, posting="members")
    member = MEMBERS[0]
    assert "fails authentication" in relay.send(member, DEV, letter(author=member))
    signed = world.sign(letter(author=member), member, [DEV], domain="dest.example")
    assert relay.send(member, DEV, signed).startswith("250")


@pytest.mark.parametrize("sender, post, reply", [
    (ANN, letter(body="x" * 2000 + "\r\n"), "552 5.2.3"),
    (ANN, letter(fields="List-Id: Dev <DEV.fwd.example>\r\n"), "554 5.4.6"),
    (ANN, letter(fields="Auto-Submitted: auto-replied\r\n"), "550 5.7.1"),
    ("", letter(), "550 5.7.1"),
    (ANN, letter(fields="Auto-Submitted: auto-generated\r\n"), "250"),
], ids=["too large", "loop", "auto-reply", "null sender", "a build log"])
def test_what_is_no_post_is_refused(world, dest, sender, post, reply):
    assert list_relay(world, max_size="1KiB").send(sender, DEV, post).startswith(reply)


def test_donotexplode_is_refused_and_donotmodify_goes_out_unchanged(world, dest):
    relay = list_relay(world, subject_prefix="[dev]", footer="Bye")
    assert "donotexplode" in relay.send(
        ANN, DEV, world.sign(letter(), ANN, [DEV], "--flag=donotexplode"))
    signed = world.sign(letter(), ANN, [DEV], "--flag=donotmodify")
    relay.send(ANN, DEV, signed)
    copy = dest.wait(3)[0]
    assert copy.data.endswith(signed) and len(fields(copy.data, "Message-Instance")) == 1
    assert world.verify(copy)["dkim2"]["result"] == "pass"


@pytest.mark.parametrize("policy, author", [("reject", DEV), ("quarantine", DEV), ("none", ANN)])
def test_from_is_rewritten_when_the_authors_policy_needs_it(world, dest, policy, author):
    world.dns.txt("_dmarc.origin.example", f"v=DMARC1; p={policy}")
    list_relay(world, footer="Bye").send(ANN, DEV, world.sign(letter(), ANN, [DEV]))
    copy = dest.wait(3)[0]
    message = parse(copy.data)
    assert message["From"].addresses[0].addr_spec == author
    assert message["Reply-To"] == (None if author == ANN else f"Ann <{ANN}>")
    assert world.verify(copy)["dkim2"]["drafts"] == ["01", "09"]


def test_a_post_from_another_list_gets_our_fields_and_still_undoes(world, dest):
    post = letter(fields="List-Id: <up.origin.example>\r\nList-Unsubscribe: <mailto:a@b.test>\r\n")
    list_relay(world).send(ANN, DEV, world.sign(post, ANN, [DEV]))
    copy = dest.wait(3)[0]
    assert fields(copy.data, "List-Id") == ["<dev.fwd.example>"]
    assert len(fields(copy.data, "List-Unsubscribe")) == 1
    assert world.verify(copy)["dkim2"]["result"] == "pass"


def test_one_click_is_offered_as_rfc_8058_wants_it(world, dest):
    url = "https://lists.fwd.example/" + "long/" * 30
    relay = list_relay(world, sections={"unsubscribe": {"address": "HERE:8080", "url": url},
                                        "domain": [world.domain("fwd.example", ["rsa"])]})
    relay.send(ANN, DEV, letter())
    copy = dest.wait(3)[0].data
    assert re.search(rf"\nList-Unsubscribe: <{url}\w{{20}}>,\r\n <mailto:".encode(), copy)
    assert fields(copy, "List-Unsubscribe-Post") == ["List-Unsubscribe=One-Click"]
    signed_names = re.search(r"\bh=([^;]*)", fields(copy, "DKIM-Signature")[0].replace(" ", ""))[1]
    assert {"list-unsubscribe", "list-unsubscribe-post"} <= set(signed_names.lower().split(":"))
    assert dkim1_passes(world, copy) == ["fwd.example r1"]


@pytest.mark.parametrize("address", ["dev-owner@fwd.example", "dev-request@fwd.example"])
def test_the_owners_can_be_written_to(world, origin, address):
    list_relay(world).send(MEMBERS[0], address, letter())
    assert origin.only().rcpt_to == ["<owner@origin.example>"]


def test_from_is_rewritten_for_an_author_in_another_domain_of_ours(world, dest):
    world.dns.txt("_dmarc.origin.example", "v=DMARC1; p=reject")
    domains = [world.domain("fwd.example"), world.domain("origin.example")]
    list_relay(world, sections={"domain": domains}).send(ANN, DEV, world.sign(letter(), ANN, [DEV]))
    assert parse(dest.wait(3)[0].data)["From"].addresses[0].addr_spec == DEV


def test_a_member_of_two_lists_gets_the_copy_of_each(world, dest):
    (world.folder / "one").write_text(MEMBERS[0])
    lists = [{"address": address, "members": "../one", "posting": "anyone"}
             for address in (DEV, "qa@fwd.example")]
    world.relay(list=lists).send(ANN, [DEV, "qa@fwd.example"], letter())
    assert sorted(fields(copy.data, "List-Id") for copy in dest.wait(2)) == [
        ["<dev.fwd.example>"], ["<qa.fwd.example>"]]


def test_members_on_our_own_server_get_a_whole_chain_and_share_a_plan(world, dest):
    own = world.mailbox()
    members = [f"m{n}@{domain}.example" for n in range(5) for domain in ("fwd", "dest")]
    relay = list_relay(world, members, footer="Bye",
                       sections={"domain": [world.domain("fwd.example", relay_to=own.url)]})
    relay.send(ANN, DEV, world.sign(letter(), ANN, [DEV]))
    assert world.verify(own.wait(5)[0])["dkim2"]["result"] == "pass"
    assert relay.query("SELECT count(DISTINCT copy) FROM recipient") == [(2,)]
