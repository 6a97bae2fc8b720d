"""Postfix as a client of each inbound feature, HAProxy in front, and rspamd beside."""

import smtplib

import pytest

from helpers import ANN, BOB, LOGIN_PORT, TARGET, TLS_PORT, fields, rule, with_login
from lab.base import SMTP_PORT, is_listening, new_address, wait_until
from lab.postfix import nexthop
from lab.world import letter

GTUBE = "XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-STANDARD-ANTI-UBE-TEST-EMAIL*C.34X\r\n"


def hand_to(address, sender, recipient, data, options=(), source="127.0.0.1"):
    with smtplib.SMTP(address, SMTP_PORT, "client.test", 30, (source, 0)) as client:
        client.sendmail(sender, [recipient], data, options)


def test_postfix_delivers_utf8_mail_over_verified_tls(world, dest, authority, postfix):
    dest.offers.append("SMTPUTF8")
    relay = with_login(world, authority)
    server = postfix("mx.origin.example").start(
        nexthop(relay), smtp_tls_security_level="secure", smtp_tls_CAfile=str(authority.own.file),
        smtp_tls_secure_cert_match="other.example", smtp_tls_servername="other.example")
    hand_to(server.address, "jörg@origin.example", BOB, letter("Grüße"), ["SMTPUTF8"])
    assert any(" with UTF8SMTPS id " in field for field in fields(dest.only().data, "Received"))


@pytest.mark.parametrize("port, wrapped", [(LOGIN_PORT, "no"), (TLS_PORT, "yes")])
def test_postfix_logs_in(world, dest, authority, postfix, port, wrapped):
    relay = with_login(world, authority)
    server = postfix("mail.fwd.example").start(
        nexthop(relay, port), smtp_tls_security_level="encrypt", smtp_tls_wrappermode=wrapped,
        smtp_sasl_auth_enable="yes", smtp_sasl_password_maps="static:ann:secret",
        smtp_sasl_security_options="")
    hand_to(server.address, "ann@fwd.example", TARGET, letter(author="ann@fwd.example"))
    assert world.verify(dest.only())["dkim2"]["result"] == "pass"
    assert relay.wait_for("accepted")["user"] == "ann"


def test_baton_delivers_to_postfix_over_verified_tls(world, dest, authority, postfix):
    certificate = authority.issue("mx10.last.example")
    server = postfix("mx10.last.example").start(
        nexthop(dest), smtpd_tls_security_level="encrypt",
        smtpd_tls_chain_files=f"{certificate.key} {certificate.file}")
    world.serve_mx("last.example", server.address)
    relay = world.relay(forward=[rule(to="x@last.example")], delivery={
        "ca_file": str(authority.own.file), "destinations": {"last.example": {"tls": "verify"}}})
    relay.send(ANN, BOB, letter())
    assert relay.wait_for("delivered")["tls"] == "TLSv1.3 verified" and dest.only()


@pytest.mark.parametrize("version", ["send-proxy", "send-proxy-v2"])
def test_haproxy_fronts_it(world, dest, daemon, tmp_path, version):
    relay = world.relay(forward=[rule()],
                        listen=[{"address": "HERE:3525", "proxies": ["127.0.0.1"]}])
    front = new_address()
    (tmp_path / "haproxy.cfg").write_text(
        "defaults\n mode tcp\n timeout connect 9s\n timeout client 9s\n timeout server 9s\n"
        f"listen smtp\n bind {front}:{SMTP_PORT}\n server baton {relay.address}:3525 {version}\n")
    daemon("/usr/sbin/haproxy", "-db", "-f", tmp_path / "haproxy.cfg")
    wait_until(lambda: is_listening(front, SMTP_PORT), "HAProxy to start")
    hand_to(front, ANN, BOB, letter(), source="127.0.0.66")
    assert "[127.0.0.66]" in fields(dest.only().data, "Received")[0]


def test_rspamd_refuses_gtube_and_a_clean_message_keeps_its_chain(world, dest, daemon, tmp_path,
                                                                  peer_verdicts):
    address = new_address()
    # Only the one module that adds fields is loaded, and the only name server is the test's.
    (tmp_path / "rspamd.conf").write_text(f"""
options {{ pidfile = "{tmp_path}/pid"; tempdir = "{tmp_path}"; hs_cache_dir = "{tmp_path}";
  disable_hyperscan = true; disable_monitoring = true; filters = "";
  url_tld = "{tmp_path}/suffixes";
  dns {{ nameserver = ["{world.dns.server}"]; }} }}
logging {{ type = "console"; level = "warning"; }}
actions {{ reject = 15; }}
lang_detection {{ languages_enable = ["en"]; }}
modules {{ path = "/usr/share/rspamd/plugins/milter_headers.lua"; }}
milter_headers {{ use = ["x-spamd-result", "spam-header", "authentication-results"];
  skip_local = false; routines {{ x-spamd-result {{ header = "Spam-Result"; }} }} }}
worker "rspamd_proxy" {{ bind_socket = "{address}:11332"; milter = yes; count = 1;
  upstream "local" {{ default = yes; self_scan = yes; }} }}
""")
    (tmp_path / "suffixes").write_text("example\n")
    world.dns.publish()
    daemon("rspamd", "--no-fork", "--insecure", "-c", tmp_path / "rspamd.conf",
           f"--var=DBDIR={tmp_path}", f"--var=RUNDIR={tmp_path}")
    wait_until(lambda: is_listening(address, 11332), "rspamd to start", 120)
    relay = world.relay(forward=[rule()], milter=[{"address": f"{address}:11332"}])
    assert relay.send(ANN, BOB, world.sign(letter(body=GTUBE))).startswith("554 5.7.1")
    assert relay.send(ANN, BOB, world.sign(letter())).startswith("250")
    copy = dest.only()
    assert fields(copy.data, "Spam-Result") and len(fields(copy.data, "Message-Instance")) == 2
    assert peer_verdicts(copy) == ["pass", "pass"]
