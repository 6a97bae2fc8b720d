"""baton verify, sign, undo and explain."""

import json

import pytest

from helpers import ANN, BOB, TARGET, fields
from lab.base import baton, output_of
from lab.mailbox import Delivery
from lab.world import letter

RETURN_PATH = "list@fwd.example"


@pytest.fixture
def first(world):
    return world.sign(letter())


def send_on(world, first, changed, *options):
    (world.folder / "previous.eml").write_bytes(first)
    return world.sign(changed, RETURN_PATH, [TARGET], "--previous", world.folder / "previous.eml",
                      *options, domain="fwd.example")


@pytest.fixture
def second(world, first):
    return send_on(world, first, first.replace(b"Lunch", b"[dev] Lunch") + b"-- \r\nThe list\r\n",
                   "--flag", "exploded", "--nonce", "n1")


def run(world, command, data, *options):
    result = baton(command, "-", "-c", world.client_config(), *options, stdin=data)
    return result.returncode, result.stdout.decode()


def test_verify_reports_each_hop_as_json(world, second):
    report = world.verify(Delivery(RETURN_PATH, [TARGET], second))["dkim2"]
    assert (report["result"], report["reason"], report["drafts"]) == ("pass", "", ["01", "09"])
    assert [[hop[key] for key in ("i", "d", "mail_from", "rcpt_to", "flags", "result")]
            for hop in report["hops"]] == [
        [1, "origin.example", f"<{ANN}>", [f"<{BOB}>"], [], "pass"],
        [2, "fwd.example", f"<{RETURN_PATH}>", [f"<{TARGET}>"], ["exploded"], "pass"]]
    assert (report["envelope"], report["hops"][1]["nonce"]) == ("checked", "n1")


def test_verify_says_when_the_envelope_was_not_checked(world, first):
    status, text = run(world, "verify", first)
    assert (status, "envelope not checked" in text) == (0, True)
    assert run(world, "verify", first, "--rcpt-to", TARGET)[0] == 1
    assert run(world, "verify", letter())[0] == 1


@pytest.mark.parametrize("save", [
    lambda data: data.replace(b"\r\n", b"\n"),
    lambda data: b"\xef\xbb\xbf" + data,
    lambda data: b"From ann@origin.example Mon Jan  4 12:00:00 2027\n" + data,
    lambda data: data.decode().encode("utf-16"),
    lambda data: b"\n" + data.rstrip(),
], ids=["LF", "BOM", "mbox", "UTF-16", "pasted"])
def test_a_message_verifies_however_it_was_saved(world, second, save):
    assert run(world, "verify", save(second))[0] == 0


def test_undo_goes_back_to_any_instance_and_checks_the_hashes(first, second):
    assert output_of("undo", "-", stdin=second) == first
    assert output_of("undo", "-", "--to", 2, stdin=second) == second
    for data, options, reason in ((second + b"x", [], b"m=2 body hash sha256 mismatch"),
                                  (second, ["--to", 3], b"m=3 missing")):
        refusal = baton("undo", "-", *options, stdin=data)
        assert (refusal.returncode, refusal.stdout, reason in refusal.stderr) == (1, b"", True)


def test_sign_adds_an_instance_only_for_a_change(world, first):
    assert len(fields(send_on(world, first, first), "Message-Instance")) == 1


def test_sign_carries_over_a_chain_that_another_program_dropped(world, first):
    sent = send_on(world, first, letter("Dinner"))
    assert run(world, "verify", sent)[0] == 0
    assert output_of("undo", "-", stdin=sent) == first


def test_sign_refuses_to_write_what_would_not_verify(world, first):
    for data, sender, domain, reason in (
            (first + b"x", RETURN_PATH, "fwd.example", "--previous"),
            (first, "x@other.example", "other.example", "mf= does not match the rt= of i=1"),
            (letter(), "x@other.example", "origin.example", "mf= and d= do not match")):
        with pytest.raises(RuntimeError, match=reason):
            world.sign(data, sender, [TARGET], domain=domain)


def test_sign_converts_line_ends_before_it_hashes(world):
    signed = world.sign(letter().replace(b"\r\n", b"\n"))
    assert signed.endswith(letter()) and run(world, "verify", signed)[0] == 0


def test_explain_shows_what_each_hop_changed(world, second):
    status, text = run(world, "explain", second)
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert status == 0 and "\x1b" not in text
    for line in ("Hop 2, fwd.example: pass", f"envelope <{RETURN_PATH}> -> <{TARGET}>",
                 "changed - Subject: Lunch", "+ Subject: [dev] Lunch", "+ The list"):
        assert line in lines
    assert "\x1b[32m+ The list\x1b[0m" in run(world, "explain", second, "--color=always")[1]


def test_explain_names_the_hop_at_fault_and_the_likely_cause(world, second):
    status, text = run(world, "explain", second.replace(b"noon", b"five"))
    assert (status, "Fails at: hop 2" in text) == (1, True)
    assert "Likely cause: The body was changed after fwd.example signed." in text

    del world.dns.texts["e1._domainkey.origin.example"]
    report = json.loads(run(world, "explain", second, "--json")[1])["dkim2"]
    assert [hop["result"] for hop in report["hops"]] == ["permerror", "pass"]
    assert report["likely_cause"].startswith("e1._domainkey.origin.example is not published")


def test_explain_lets_no_message_steer_the_terminal(world, first):
    assert "\\x1b[2J" in run(world, "explain", send_on(world, first, first + b"\x1b[2J\r\n"))[1]


def test_an_unaligned_from_is_labelled_wherever_it_is_shown(world):
    signed = world.sign(letter(author="boss@bank.example"))
    for command in "verify", "explain":
        assert "From is not authenticated" in run(world, command, signed)[1]


@pytest.mark.parametrize("draft", ["auto", "01"])
def test_sign_refuses_one_selector_for_two_keys(world, draft):
    with pytest.raises(RuntimeError):
        world.sign(letter(), ANN, [BOB], "--draft", draft, "--selector=e1",
                   "--key", world.key("origin.example", "rsa")["file"])


def test_sign_leaves_no_bare_cr(world):
    assert b"\r" not in world.sign(letter(body="a\rb\r\n")).replace(b"\r\n", b"")


@pytest.mark.parametrize("nonce", ["n" * 65, "a;b=c", "ü"])
def test_sign_refuses_a_bad_nonce(world, nonce):
    with pytest.raises(RuntimeError):
        world.sign(letter(), ANN, [BOB], "--nonce", nonce)
