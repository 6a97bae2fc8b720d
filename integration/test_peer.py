"""baton against a second DKIM2 implementation, in both directions and under both drafts."""

import json
import subprocess
import sys

import pytest

from helpers import ANN, BOB, TARGET, returned_part, rule
from lab.mailbox import Delivery
from lab.world import letter

RULES = {
    "plain": rule(),
    "edited": rule(subject_prefix="[größer]", footer="Grüße", add_headers={"Organization": "Fwd"},
                   remove_headers=["Comments"], rewrite_from="always"),
    "bridged": rule(return_domain="other.example", footer="Footer", rewrite_from="always"),
    "fanned out": rule(to=[TARGET, "x@dest.example", "y@dest.example"]),
}


@pytest.fixture
def tool(shared):
    def run(*arguments):
        return subprocess.run([sys.executable, shared / "tools/dkim2_peer.py", *arguments],
                              capture_output=True, timeout=60).stdout
    return run


def signed_by(tool, world, draft="09", kind="rsa"):
    key, file = world.key("origin.example", kind), world.folder / "letter.eml"
    file.write_bytes(letter(fields="Comments: one\r\nComments: two\r\n"))
    return tool("sign", file, "--key", key["file"], "--selector", key["selector"], "--draft", draft,
                "--domain", "origin.example", "--mail-from", f"<{ANN}>", "--rcpt-to", f"<{BOB}>")


def verdicts_of(tool, world, delivery):
    file, keys = world.folder / "copy.eml", world.folder / "keys.json"
    file.write_bytes(delivery.data)
    keys.write_text(json.dumps(world.dns.texts))
    return [
        tool("verify", file, "--keys", keys, "--draft", draft, "--mail-from", delivery.mail_from,
             *(f"--rcpt-to={r}" for r in delivery.rcpt_to)).strip() for draft in ("01", "09")]


@pytest.mark.parametrize("case", RULES)
@pytest.mark.parametrize("draft, kind", [("01", "rsa"), ("09", "ed25519")])
def test_what_the_peer_signs_is_forwarded_and_passes_the_peer(tool, world, dest, case, draft, kind):
    signed = signed_by(tool, world, draft, kind)
    domains = [world.domain(name, ["rsa", "ed25519"]) for name in ("fwd.example", "other.example")]
    assert world.relay(domain=domains, forward=[RULES[case]]).send(ANN, BOB, signed)[:3] == "250"
    for copy in dest.wait(len(RULES[case]["to"])):
        assert verdicts_of(tool, world, copy) == [b"pass", b"pass"]


def test_a_dsn_and_the_message_in_it_pass_the_peer(tool, world, origin, dest):
    dest.replies["END"] = "554 5.7.1 No"
    signed = signed_by(tool, world)
    world.relay(forward=[RULES["edited"]]).send(ANN, BOB, signed)
    returned = Delivery(f"<{ANN}>", [f"<{BOB}>"], returned_part(origin.only().data))
    for message in origin.only(), returned:
        assert verdicts_of(tool, world, message) == [b"pass", b"pass"]


def test_submitted_mail_passes_the_peer(tool, world, dest):
    world.relay().submit(BOB, TARGET, letter(author=BOB, fields="Delivered-To: x@y.example\r\n"))
    assert verdicts_of(tool, world, dest.only()) == [b"pass", b"pass"]
