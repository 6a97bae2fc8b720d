"""CHUNKING, SMTPUTF8 and the PROXY protocol."""

import socket
import struct

import pytest

from helpers import ANN, BOB, TARGET, Wire, fields, rule, swaks
from lab.world import letter

ENVELOPE = f"EHLO c.test\r\nMAIL FROM:<{ANN}>\r\nRCPT TO:<{BOB}>\r\n".encode()
PROXY_PORT = 3525


def chunk(data, last=""):
    return f"BDAT {len(data)}{last}\r\n".encode() + data


def test_chunks_may_part_a_signed_message_anywhere(world, dest):
    signed = world.sign(letter(body=".\r\n..dot\r\n"))
    cut = signed.index(b"\r\n") + 1
    replies = Wire(world.relay(forward=[rule()])).say(
        ENVELOPE + chunk(signed[:cut]) + chunk(signed[cut:]) + chunk(b"", " LAST"), 6)
    assert [reply[:3] for reply in replies] == ["250"] * 6
    assert dest.only().data.endswith(signed)


@pytest.mark.parametrize("before, data, refusal", [
    (b"", b"QUIT\r\n", "503"),
    (ENVELOPE, letter(body="bare\nline\r\n"), "550"),
    (ENVELOPE, letter(body="QUIT\r\n" * 200), "552"),
])
def test_a_refused_chunk_is_never_read_as_commands(world, before, data, refusal):
    wire = Wire(world.relay(forward=[rule()], limits={"message_size": "1KiB"}))
    replies = wire.say(before + chunk(data, " LAST") + b"NOOP\r\n", before.count(b"\n") + 2)
    assert [reply[:3] for reply in replies[-2:]] == [refusal, "250"]


def test_a_utf8_address_needs_a_next_hop_with_smtputf8(world, dest):
    relay = world.relay(forward=[rule("jörg@fwd.example", "jürgen@dest.example")])
    relay.send(ANN, "jörg@fwd.example", letter())
    assert "5.6.7" in relay.wait_for("failed")["reply"]
    dest.offers.append("SMTPUTF8")
    relay.run("queue", "retry", "--all", "--yes")
    assert (dest.only().rcpt_to, dest.only().parameters) == (
        ["<jürgen@dest.example>"], "BODY=8BITMIME SMTPUTF8")


def test_smtputf8_is_dropped_where_nothing_needs_it(world, dest):
    with world.relay(forward=[rule()]).connect() as client:
        client.sendmail(ANN, [BOB], letter(fields="Content-Transfer-Encoding: 8bit\r\n"),
                        ["SMTPUTF8", "BODY=8BITMIME"])
    assert (dest.only().rcpt_to, dest.only().parameters) == ([f"<{TARGET}>"], "")
    assert fields(dest.only().data, "Content-Transfer-Encoding") == ["8bit"]


@pytest.fixture
def proxied(world, dest):
    world.dns.txt("origin.example", "v=spf1 ip4:192.0.2.7 -all")
    return world.relay(forward=[rule()],
                       listen=[{"address": f"HERE:{PROXY_PORT}", "proxies": ["127.0.0.1"]}])


@pytest.mark.parametrize("version, family", [("1", "TCP4"), ("2", "AF_INET")])
def test_a_named_proxy_says_who_the_client_is(proxied, version, family):
    run = swaks(proxied, "--from", ANN, "--to", BOB, "--proxy-version", version, "--proxy-family",
                family, "--proxy-source", "192.0.2.7", "--proxy-dest", "192.0.2.1",
                "--proxy-source-port", "4000", "--proxy-dest-port", "25", port=PROXY_PORT)
    assert run.returncode == 0, run.stdout + run.stderr
    event = proxied.wait_for("accepted")
    assert (event["client"], event["spf"]) == ("192.0.2.7", "pass")


def test_a_version_2_header_may_have_ipv6_and_further_fields(proxied):
    rest = socket.inet_pton(socket.AF_INET6, "2001:db8::7") * 2 + b"\0\1\0\2" + b"\4\0\1x"
    header = b"\r\n\r\n\0\r\nQUIT\n\x21\x21" + struct.pack(">H", len(rest)) + rest
    Wire(proxied, PROXY_PORT, first=header).begin_data().say(letter() + b".\r\n")
    assert proxied.wait_for("accepted")["client"] == "2001:db8::7"


def test_only_a_named_proxy_is_believed_and_it_has_to_speak(proxied):
    stranger = Wire(proxied, PROXY_PORT, "127.0.0.9")
    assert stranger.say(b"PROXY TCP4 192.0.2.7 192.0.2.1 4000 25\r\n")[0].startswith("500")
    assert Wire(proxied, PROXY_PORT, first=b"EHLO no.header.test\r\n"[:8]).greeting == ""


def test_a_utf8_header_needs_a_next_hop_with_smtputf8(world, dest):
    relay = world.relay(forward=[rule()])
    with relay.connect() as client:
        client.sendmail(ANN, [BOB], letter("Grüße"), ["SMTPUTF8", "BODY=8BITMIME"])
    assert relay.wait_for("failed")["reply"][4:9] in ("5.6.7", "5.6.9")
