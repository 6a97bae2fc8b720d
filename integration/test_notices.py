"""The DSNs that baton writes when it cannot deliver."""

import pytest

from helpers import ANN, BOB, TARGET, parse, returned_part, rule, statuses, with_base64_decoded
from lab.world import letter

GONE = f"550 5.1.1 <{TARGET}> is unknown at mx10.dest.example"


@pytest.fixture
def refusing(dest):
    dest.replies["RCPT"] = GONE
    return dest


def test_a_dsn_returns_the_message_as_it_arrived_and_hides_the_target(world, origin, refusing):
    signed = world.sign(letter())
    world.relay(forward=[rule(subject_prefix="[fwd]", footer="F")]).send(ANN, BOB, signed)
    notice = origin.only()
    assert (notice.mail_from, notice.rcpt_to) == ("<>", [f"<{ANN}>"])

    report = world.verify(notice)["dkim2"]
    assert (report["result"], report["drafts"]) == ("pass", ["01", "09"])
    assert [(hop["d"], hop["mail_from"]) for hop in report["hops"]] == [("fwd.example", "<>")]

    message = parse(notice.data)
    assert message.get_content_type() == "multipart/report"
    assert [part.get_content_type() for part in message.iter_parts()] == [
        "text/plain", "message/delivery-status", "message/rfc822"]
    assert message["Message-ID"].endswith("@mx.fwd.example>") and not message.defects
    assert statuses(notice.data) == [
        {"Final-Recipient": f"rfc822; {BOB}", "Action": "failed", "Status": "5.1.1"}]
    assert returned_part(notice.data) == signed
    assert notice.data.isascii()
    for secret in "robert", "dest.example", refusing.address:
        assert secret.encode() not in with_base64_decoded(notice.data)


def test_expiry_is_reported_without_naming_the_target(world, origin, dest):
    dest.replies["CONNECT"] = "421 4.3.2 mx10.dest.example is busy"
    relay = world.relay(forward=[rule()], queue={"lifetime": "2s"})
    relay.send(ANN, BOB, world.sign(letter()))
    assert statuses(origin.only().data)[0]["Status"] == "4.4.7"
    assert b"dest.example" not in with_base64_decoded(origin.only().data)
    relay.wait_until_empty()


def test_a_large_message_is_returned_as_its_header(world, origin, refusing):
    signed = world.sign(letter(body="0123456789\r\n" * 50_000))
    world.relay(forward=[rule()]).send(ANN, BOB, signed)
    assert parse(origin.only().data).get_payload(2).get_content_type() == "text/rfc822-headers"
    assert returned_part(origin.only().data) == signed.partition(b"\r\n\r\n")[0] + b"\r\n"


@pytest.mark.parametrize("case, why", [("null", "the sender is null"),
                                       ("unsigned", "the sender was not authenticated"),
                                       ("broken", "the sender was not authenticated")])
def test_no_dsn_goes_to_a_null_or_unproven_sender(world, origin, refusing, case, why):
    sender, message = {"null": ("", world.sign(letter(), "<>")),
                       "unsigned": (ANN, letter()),
                       "broken": (ANN, world.sign(letter()) + b"P.S.\r\n")}[case]
    relay = world.relay(forward=[rule()], dkim2={"on_failure": "accept"})
    assert relay.send(sender, BOB, message).startswith("250")
    assert relay.wait_for("failed")["no_dsn"] == why
    assert [(r["state"], r["last"].endswith(GONE)) for r in relay.queue()] == [("failed", True)]
    assert origin.connections == 0


def test_a_dsn_that_fails_is_not_bounced_in_its_turn(world, origin, refusing):
    origin.replies["RCPT"] = "550 5.1.1 No"
    relay = world.relay(forward=[rule()])
    relay.send(ANN, BOB, world.sign(letter()))
    assert relay.wait_for("failed")["id"] == relay.wait_for("bounced")["dsn"]
    assert relay.query("SELECT count(*) FROM content") == [(1,)]


def test_a_submitter_is_told_what_the_remote_server_said(world, refusing):
    own = world.mailbox()
    relay = world.relay(domain=[world.domain("fwd.example", relay_to=own.url)])
    relay.submit(BOB, TARGET, letter(author=BOB))
    assert statuses(own.only().data) == [{
        "Final-Recipient": f"rfc822; {TARGET}", "Action": "failed", "Status": "5.1.1",
        "Remote-MTA": "dns; mx10.dest.example", "Diagnostic-Code": f"smtp; {GONE}"}]


@pytest.mark.parametrize("sender", [ANN, "a" * 60 + "@origin.example"], ids=["inline", "token"])
def test_a_return_path_finds_the_sender_after_a_restart_in_any_case(world, origin, dest, sender):
    relay = world.relay(forward=[rule()])
    relay.send(sender, BOB, world.sign(letter(), sender))
    path = dest.only().mail_from.strip("<>")
    assert len(path.partition("@")[0]) <= 64
    relay.stop()
    reply = letter("Out of office", author=TARGET, fields="Auto-Submitted: auto-replied\r\n")
    assert relay.start().send("", path.lower(), reply).startswith("250")
    assert origin.only().rcpt_to == [f"<{sender}>"]


def test_a_failed_chain_gets_no_dsn_even_if_spf_passes(world, origin, refusing):
    world.dns.txt("origin.example", "v=spf1 +all")
    relay = world.relay(forward=[rule()], dkim2={"on_failure": "accept"})
    relay.send(ANN, BOB, world.sign(letter()) + b"P.S.\r\n")
    assert relay.wait_for("accepted")["spf"] == "pass"
    assert relay.wait_for("failed")["no_dsn"] and origin.connections == 0


def test_a_reply_that_is_not_ascii_leaves_the_dsn_7_bit(world, dest):
    dest.replies["RCPT"] = "550 5.1.1 Empfänger unbekannt"
    own = world.mailbox()
    relay = world.relay(domain=[world.domain("fwd.example", relay_to=own.url)])
    relay.submit(BOB, TARGET, letter(author=BOB))
    assert own.only().data.isascii() and b"unbekannt" in own.only().data
