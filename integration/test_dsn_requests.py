"""NOTIFY, RET, ENVID and ORCPT (RFC 3461), delay warnings, and the webhook."""

import hashlib
import hmac
import json

import pytest

from helpers import ANN, BOB, TARGET, parse, rule, statuses
from lab.base import wait_until
from lab.reports import report
from lab.web import WebServer
from lab.world import letter


def send(world, relay, mail=(), rcpt=(), to=BOB):
    with relay.connect() as client:
        client.sendmail(ANN, [to], world.sign(letter(), ANN, [to]), list(mail), list(rcpt))


def rcpt_commands(mailbox):
    return [command for command in mailbox.commands if command.startswith("RCPT")]


def test_our_own_server_is_given_the_whole_request(world, origin):
    own = world.mailbox()
    own.offers.append("DSN")
    relay = world.relay(domain=[world.domain("fwd.example", relay_to=own.url)])
    send(world, relay, ["RET=HDRS", "ENVID=a+2Bb"], ["NOTIFY=SUCCESS,DELAY", "ORCPT=rfc822;x@y"])
    assert own.only().parameters == "RET=HDRS ENVID=a+2Bb"
    assert rcpt_commands(own) == [f"RCPT TO:<{BOB}> NOTIFY=SUCCESS,DELAY ORCPT=rfc822;x@y"]
    assert "dsn" not in relay.wait_for("delivered")


@pytest.mark.parametrize("offers", [["DSN"], []])
def test_the_success_of_a_forward_is_reported_once_and_by_us(world, origin, dest, offers):
    dest.offers += offers
    relay = world.relay(forward=[rule(to=[TARGET, "x@dest.example"])])
    send(world, relay, rcpt=["NOTIFY=SUCCESS,FAILURE"])
    relay.wait_until_empty()
    assert statuses(origin.only().data) == [
        {"Final-Recipient": f"rfc822; {BOB}", "Action": "relayed", "Status": "2.0.0"}]
    assert f"RCPT TO:<{TARGET}>" + f" NOTIFY=FAILURE ORCPT=rfc822;{BOB}" * len(offers) in (
        rcpt_commands(dest))


def test_a_failure_honours_ret_envid_and_orcpt(world, origin, dest):
    dest.replies["RCPT"] = "550 5.1.1 No"
    send(world, world.relay(forward=[rule()]), ["RET=HDRS", "ENVID=a+2Bb"], ["ORCPT=rfc822;x+2B@y"])
    notice = parse(origin.only().data)
    assert notice.get_payload(1).get_payload(0)["Original-Envelope-Id"] == "a+b"
    assert statuses(origin.only().data)[0]["Original-Recipient"] == "rfc822;x+@y"
    assert notice.get_payload(2).get_content_type() == "text/rfc822-headers"


def test_notify_never_gets_no_dsn(world, origin, dest):
    dest.replies["RCPT"] = "550 5.1.1 No"
    relay = world.relay(forward=[rule()])
    send(world, relay, rcpt=["NOTIFY=NEVER"])
    assert relay.wait_for("dropped")["no_dsn"] == "the sender asked for none"
    assert (relay.query("SELECT * FROM content"), origin.connections) == ([], 0)


@pytest.mark.parametrize("rcpt, warnings", [([], 1), (["NOTIFY=FAILURE"], 0)])
def test_a_delay_is_warned_of_once(world, origin, dest, rcpt, warnings):
    dest.replies["RCPT"] = f"452 4.2.2 {TARGET} is full"
    relay = world.relay(forward=[rule()], bounce={"delay_warning": "1ms"})
    send(world, relay, rcpt=rcpt)
    relay.wait_for("deferred", 3)
    dest.replies.clear()
    relay.wait_until_empty()
    assert [statuses(notice.data) for notice in origin.deliveries] == warnings * [
        [{"Final-Recipient": f"rfc822; {BOB}", "Action": "delayed", "Status": "4.2.2"}]]


def test_bad_parameters_are_refused(world):
    with world.relay(forward=[rule()]).connect() as client:
        assert [client.mail(ANN, [bad])[0] for bad in ("RET=ALL", "ENVID=a+0Ab")] == [501, 501]
        client.mail(ANN)
        assert {client.rcpt(BOB, [bad])[0]
                for bad in ("NOTIFY=NEVER,SUCCESS", "NOTIFY=", "ORCPT=x", "ORCPT=a;+0D")} == {501}


def test_the_webhook_hears_of_each_bounce_and_is_retried(world, origin, dest, tmp_path):
    (tmp_path / "secret").write_text("s3cret\n")
    with WebServer() as hook:
        hook.status = 500
        relay = world.relay(forward=[rule()], bounce={"webhook": f"http://{hook.authority}/in?a=1",
                                                      "webhook_secret": "../secret"})
        send(world, relay)
        relay.send("", dest.only().mail_from, report(dest.only().data))
        relay.wait_for("deferred")
        relay.stop()
        hook.requests.clear()
        hook.status, dest.replies["RCPT"] = 204, "550 5.7.1 Policy"
        send(world, relay.start())
        wait_until(lambda: len(hook.requests) == 2, "two calls")
        relay.wait_until_empty()
    calls = {}
    for path, headers, body in hook.requests:
        signature = hmac.new(b"s3cret", body, hashlib.sha256).hexdigest()
        assert (path, headers["Baton-Signature"]) == ("/in?a=1", f"sha256={signature}")
        call = json.loads(body)
        calls[call["source"]] = (call["kind"], call["sender"], call["message_id"],
                                 call["recipients"][0]["address"])
    about = (ANN, "<lunch@origin.example>", TARGET)
    assert calls == {"received": ("hard", *about), "local": ("policy", *about)}


def test_a_failed_chain_gets_no_word_of_delay_or_success(world, origin, dest):
    world.dns.txt("origin.example", "v=spf1 +all")
    dest.replies["RCPT"] = "452 4.2.2 Full"
    relay = world.relay(forward=[rule()], dkim2={"on_failure": "accept"},
                        bounce={"delay_warning": "1ms"})
    with relay.connect() as client:
        client.sendmail(ANN, [BOB],
                        world.sign(letter()) + b"P.S.\r\n", [], ["NOTIFY=SUCCESS,DELAY"])
    relay.wait_for("deferred", 2)
    dest.replies.clear()
    relay.wait_until_empty()
    assert origin.connections == 0
