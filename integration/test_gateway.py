"""baton in front of a server that knows no DKIM2."""

import pytest

from helpers import ANN, BOB, TARGET, returned_part, rule, statuses, with_base64_decoded
from lab.reports import plain_text_bounce, report
from lab.world import letter


@pytest.fixture(params=[False, True], ids=["smtp", "lmtp"])
def own(world, request):
    return world.mailbox(lmtp=request.param)


def gateway(world, own, forward=(), **settings):
    return world.relay(domain=[world.domain("fwd.example", relay_to=own.url, **settings)],
                       forward=list(forward))


def codes(relay, *names):
    with relay.connect() as client:
        client.mail(ANN)
        return [client.rcpt(f"{name}@fwd.example")[0] for name in names]


def test_recipients_are_checked_against_a_file(world, own, tmp_path):
    (tmp_path / "users").write_text("# ours\nBob@fwd.example OK\ncarol\neve@other.example\n")
    relay = gateway(world, own, recipients="../users")
    assert codes(relay, "bob", "carol+x", "postmaster", "eve") == [250, 250, 250, 550]


def test_a_known_mailbox_comes_before_a_catch_all(world, own, dest, tmp_path):
    (tmp_path / "users").write_text("bob\n")
    relay = gateway(world, own, [rule("@fwd.example")], recipients="../users")
    relay.send(ANN, [BOB, "zoe@fwd.example"], letter())
    assert (own.only().rcpt_to, dest.only().rcpt_to) == ([f"<{BOB}>"], [f"<{TARGET}>"])


def test_recipients_are_checked_by_a_cached_call_ahead(world, own):
    own.replies = {"RCPT TO:<eve@": "550 5.1.1 No", "RCPT TO:<busy@": "450 4.2.0 Later"}
    relay = gateway(world, own, call_ahead=True)
    assert codes(relay, "bob", "eve", "busy", "Bob", "eve") == [250, 550, 451, 250, 550]
    assert (own.connections, "DATA" in own.commands) == (3, False)
    own.replies["MAIL"] = "550 5.7.1 Not you"
    assert codes(relay, "bob", "new") == [250, 451]


@pytest.mark.parametrize("write", [report, plain_text_bounce])
def test_its_own_bounce_goes_out_as_a_signed_dsn_about_the_original(world, origin, own, write):
    relay = gateway(world, own)
    signed = world.sign(letter(), "news@origin.example")
    relay.send("news@origin.example", BOB, signed)
    header = own.only().data.partition(b"\r\n\r\n")[0] + b"\r\n"
    relay.wait_for("delivered")
    for _ in range(2):
        assert relay.submit("", ANN, write(header)).startswith("250")
    relay.wait_for("delivered", 2)
    notice = origin.only()
    assert (notice.rcpt_to, returned_part(notice.data)) == (["<news@origin.example>"], signed)
    assert statuses(notice.data)[0]["Final-Recipient"] == f"rfc822; {BOB}"
    assert world.verify(notice)["dkim2"]["drafts"] == ["01", "09"]
    assert b"robert" not in with_base64_decoded(notice.data)
    assert relay.events("bounce")[1]["no_dsn"] == "it is a repeat"


@pytest.mark.parametrize("spf, code", [("+all", "250"), ("?all", "550")])
def test_its_bounce_of_unsigned_mail_goes_only_to_a_proven_sender(world, origin, own, spf, code):
    world.dns.txt("origin.example", f"v=spf1 {spf}")
    relay = gateway(world, own)
    relay.send(ANN, BOB, letter())
    assert relay.submit("", ANN, report(own.only().data, BOB, host="fwd.example"))[:3] == code
    if code == "250":
        assert world.verify(origin.only())["dkim2"]["result"] == "pass"


def test_bounces_for_mail_that_it_never_sent_are_refused(world, own, dest):
    relay = gateway(world, own, verify_bounces=True)
    relay.submit(BOB, TARGET, f"From: {BOB}\r\n\r\nHi\r\n".encode())
    sent = dest.only().data
    unsigned = sent[sent.index(b"Received:"):]
    away = letter("Out of office", author=TARGET)
    assert [relay.send("", recipient, data)[:3] for recipient, data in (
        (BOB, report(sent)), (BOB, report(unsigned)), (BOB, away),
        (BOB, report(letter())), (BOB, plain_text_bounce(b"")),
        ("carol@fwd.example", report(unsigned)))] == ["250"] * 3 + ["550"] * 3


def test_without_the_switch_they_are_delivered(world, own):
    assert gateway(world, own).send("", BOB, report(letter())).startswith("250")
    assert own.only().mail_from == "<>"


def test_its_bounce_of_mail_with_a_null_sender_goes_nowhere(world, origin):
    own = world.mailbox()
    relay = world.relay(domain=[world.domain("fwd.example", relay_to=own.url)])
    relay.send("", BOB, world.sign(letter(), "<>"))
    relay.wait_for("delivered")
    relay.submit("", ANN, report(own.only().data, BOB, host="fwd.example"))
    relay.wait_until_empty()
    assert origin.deliveries == []
