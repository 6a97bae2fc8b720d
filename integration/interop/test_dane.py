"""DANE, with a signed zone behind a validating unbound."""

import hashlib
import subprocess

import pytest

from helpers import ANN, BOB, rule
from lab.base import is_listening, new_address, wait_until
from lab.pki import openssl
from lab.world import letter

MX = "mx.dest.example"


@pytest.fixture
def attempt(world, daemon, tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True,
                              text=True).stdout

    def publish(mailbox, tlsa, tamper):
        (tmp_path / "zone").write_text(f"""$TTL 60
dest.example. SOA ns.dest.example. h.dest.example. 1 60 60 60 60
dest.example. NS ns.dest.example.
dest.example. MX 10 {MX}.
{MX}. A {mailbox.address}
_2525._tcp.{MX}. TLSA {tlsa}
""")
        key = run("ldns-keygen", "-a", "ECDSAP256SHA256", "-k", "dest.example").strip()
        run("ldns-signzone", "zone", key)
        signed = tmp_path / "zone.signed"
        signed.write_text(signed.read_text().replace(*tamper))
        address = new_address()
        # With every other name local and empty, it has nobody to ask.
        (tmp_path / "unbound.conf").write_text(f"""server:
  interface: {address}@5353
  username: ""
  chroot: ""
  pidfile: ""
  use-syslog: no
  outgoing-interface: 127.0.0.1
  do-ip6: no
  trust-anchor-file: "{tmp_path}/{key}.ds"
  trust-anchor-signaling: no
  local-zone: "." static
  local-zone: "dest.example." transparent
auth-zone:
  name: "dest.example."
  zonefile: "{signed}"
  for-downstream: no
  fallback-enabled: no
""")
        daemon("/usr/sbin/unbound", "-d", "-c", tmp_path / "unbound.conf")
        wait_until(lambda: is_listening(address, 5353), "unbound to start")
        return f"{address}:5353"

    def send(mailbox, tlsa, validating=True, tamper=("", "")):
        relay = world.relay(forward=[rule()], dns={"servers": [publish(mailbox, tlsa, tamper)],
                                                   "validating": validating})
        event = relay.wait_for_outcome(relay.send(ANN, BOB, letter()).split()[-1])
        assert any(c.startswith("MAIL")
                   for c in mailbox.commands) == (event["event"] == "delivered")
        return event.get("tls") or event["reply"]
    return send


def test_the_servers_own_certificate_needs_no_name(world, authority, attempt):
    certificate = authority.issue("any.example")
    mailbox = world.mailbox().offer_tls(certificate.server())
    assert attempt(mailbox, f"3 0 1 {certificate.digest()}") == "TLSv1.3 dane"


@pytest.mark.parametrize("name, expected", [(MX, "TLSv1.3 dane"), ("any.example", "451 4.7.10")])
def test_a_trust_anchor_needs_the_right_name(world, authority, attempt, name, expected):
    mailbox = world.mailbox().offer_tls(authority.issue(name).server())
    assert attempt(mailbox, f"2 0 1 {authority.own.digest()}").startswith(expected)


@pytest.mark.parametrize("form, name, expected", [
    ("2 0 1", "dest.example", "TLSv1.3 dane"),
    ("2 0 2", "dest.example", "TLSv1.3 dane"),
    ("2 1 1", "dest.example", "TLSv1.3 dane"),
    ("2 0 1", "other.dest.example", "451 4.7.10"),
    ("2 0 1", "fwd.example", "451 4.7.10"),
])
def test_a_trust_anchor_may_vouch_for_the_recipients_domain(world, authority, attempt, form, name,
                                                            expected):
    _, selector, matching = form.split()
    key = openssl("x509", "-in", authority.own.file, "-pubkey", "-noout")
    selected = {"0": openssl("x509", "-in", authority.own.file, "-outform", "DER"),
                "1": openssl("pkey", "-pubin", "-outform", "DER", stdin=key)}[selector]
    digest = {"1": hashlib.sha256, "2": hashlib.sha512}[matching](selected).hexdigest()
    mailbox = world.mailbox().offer_tls(authority.issue(name).server())
    assert attempt(mailbox, f"{form} {digest}").startswith(expected)


@pytest.mark.parametrize("validating, expected", [(True, "451 4.7.10"), (False, "TLSv1.3")])
def test_a_mismatch_defers_if_the_resolver_is_trusted(world, authority, attempt, validating,
                                                      expected):
    mailbox = world.mailbox().offer_tls(authority.issue(MX).server())
    assert attempt(mailbox, "3 0 1 " + "ab" * 32, validating).startswith(expected)


def test_a_stripped_starttls_defers(world, attempt):
    assert "[DANE]" in attempt(world.mailbox(), "3 0 1 " + "ab" * 32)


def test_a_forged_record_defers(world, authority, attempt):
    certificate = authority.issue(MX)
    mailbox = world.mailbox().offer_tls(certificate.server())
    reply = attempt(mailbox, "3 0 1 " + "ab" * 32, tamper=("ab" * 32, certificate.digest()))
    assert "TLSA records cannot be looked up" in reply
