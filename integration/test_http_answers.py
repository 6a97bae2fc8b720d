"""What the webhook's receiver and an MTA-STS host may answer."""

import threading

import pytest

from helpers import ANN, BOB, rule
from lab.base import PATIENCE, wait_until
from lab.web import Handler, WebServer
from lab.world import letter

CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"
HINTS = b"HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n"
POLICY = b"version: STSv1\r\nmode: enforce\r\nmx: *.dest.example\r\nmax_age: 86400\r\n"


def answer(body=b"", length=None, status=b"200 OK"):
    return b"HTTP/1.1 %s\r\nContent-Type: text/plain\r\nContent-Length: %s\r\n\r\n%s" % (
        status, str(length or len(body)).encode(), body)


def script(server, data, then=lambda: None):
    class Scripted(Handler):
        def do_GET(self):
            server.requests.append(self.rfile.read(int(self.headers.get("Content-Length", 0))))
            self.wfile.write(data)
            then()
        do_POST = do_GET
    server.RequestHandlerClass = Scripted


def call(world, dest, hook):
    """What comes of the first call."""
    (world.folder / "secret").write_text("s3cret\n")
    relay = world.relay(forward=[rule()], queue={"retry": ["1h"]}, bounce={
        "webhook": f"http://{hook.authority}/", "webhook_secret": "../secret"})
    dest.replies["RCPT"] = "550 5.7.1 Policy"
    relay.send(ANN, BOB, letter())
    return wait_until(lambda: relay.events("delivered", "deferred"), "the call")[0]["event"]


TAKEN = {
    "100 first": CONTINUE + answer(),
    "several interim answers": CONTINUE + HINTS + HINTS + answer(status=b"204 No Content"),
    "large body": answer(bytes(100_000)),
    "body cut short": answer(b"abc", 10),
    "enormous length": answer(length=10**15),
    "no number as length": answer(length="many"),
    "broken chunks": b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n",
    "large header": b"HTTP/1.1 200 OK\r\nSet-Cookie: " + b"a" * 20_000 + b"\r\n\r\n",
}
NOT_TAKEN = {
    "nothing": b"",
    "no HTTP": b"220 mail.example ready\r\n\r\n",
    "only 100": CONTINUE,
    "100 and then 500": CONTINUE + answer(status=b"500 Sorry"),
    "500 cut short": answer(b"abc", 10, b"500 Sorry"),
    "101": b"HTTP/1.1 101 Switching Protocols\r\n\r\n" + answer(),
    "too many interim answers": CONTINUE * 21 + answer(),
}


@pytest.mark.parametrize("kind", TAKEN | NOT_TAKEN)
def test_the_final_status_alone_settles_a_call(world, dest, kind):
    with WebServer() as hook:
        script(hook, (TAKEN | NOT_TAKEN)[kind])
        assert call(world, dest, hook) == ("delivered" if kind in TAKEN else "deferred")
        assert len(hook.requests) == 1


def test_a_body_that_never_comes_is_not_waited_for(world, dest):
    over = threading.Event()
    with WebServer() as hook:
        script(hook, answer(length=10), lambda: over.wait(2 * PATIENCE))
        assert call(world, dest, hook) == "delivered"
        over.set()


@pytest.mark.parametrize("data, is_policy", [
    (HINTS + answer(POLICY), True),
    (answer(POLICY, len(POLICY) + 20), False),
    (answer(POLICY + b"note: filler\r\n" * 5000), False),
], ids=["after an interim answer", "cut short", "too large"])
def test_a_policy_counts_only_when_it_is_whole(world, dest, authority, data, is_policy):
    with WebServer(authority.issue("mta-sts.dest.example").server()) as host:
        script(host, data)
        world.dns.txt("_mta-sts.dest.example", "v=STSv1; id=1")
        world.dns.host("mta-sts.dest.example", host.address)
        relay = world.relay(forward=[rule()],
                            delivery={"ca_file": str(authority.own.file), "mta_sts_port": 8443})
        event = relay.wait_for_outcome(relay.send(ANN, BOB, letter()).split()[-1])
    assert event["event"] == ("deferred" if is_policy else "delivered")
