"""The admin listener's guard and API, and the log as JSON."""

import base64
import json
import subprocess

import pytest

from helpers import ANN, BOB, TARGET, rule
from lab.base import BATON, wait_until
from lab.reports import report
from lab.web import request
from lab.world import letter
from lists import DEV, MEMBERS, list_relay, roster


@pytest.fixture
def relay(world, dest):
    return list_relay(world, sections={"forward": [rule(footer="Bye")], "queue": {"retry": ["1h"]},
                                       "admin": {"address": "HERE:8025"}})


def cookie_of(relay):
    answer = request(relay.admin, "/login", "POST", body=f"token={relay.token()}".encode())
    assert "HttpOnly; SameSite=Strict" in answer.fields["Set-Cookie"]
    return {"Cookie": answer.fields["Set-Cookie"].partition(";")[0]}


def test_only_health_is_open(relay):
    assert [request(relay.admin, path).status for path in ("/healthz", "/readyz")] == [200, 200]
    for path in "/", "/metrics", "/api/status", "/api/queue", "/console.js", "/?token=guess":
        for fields in {}, {"Authorization": "Bearer " + relay.token()[:-1]}:
            assert request(relay.admin, path, fields=fields).status == 401
        assert path.endswith("guess") or relay.api(path).status == 200
    assert (relay.folder / "data/admin.token").stat().st_mode & 0o077 == 0
    assert relay.token() not in relay.log()


def test_a_cookie_alone_changes_nothing(relay):
    cookie, path = cookie_of(relay), f"/api/members/remove?list={DEV}&address={MEMBERS[0]}"
    assert request(relay.admin, "/api/status", fields=cookie).status == 200
    assert request(relay.admin, path, "POST", cookie).status == 401
    assert request(relay.admin, path, "GET", cookie).status == 404
    assert roster(relay) == MEMBERS
    assert request(relay.admin, path, "POST", cookie | {"X-Baton-Console": "1"}).status == 200
    assert roster(relay) == MEMBERS[1:]


def test_a_name_that_is_not_ours_is_refused(relay):
    cookie = cookie_of(relay)
    assert [
        request(relay.admin, "/", fields=cookie | {"Host": host}).status
        for host in ("rebound.example:8025", "localhost:8025", "mx.fwd.example")
    ] == [403, 200, 200]


def test_the_console_may_load_nothing_from_elsewhere(relay):
    policy = relay.api("/").fields["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "script-src 'self';" in policy
    assert "unsafe" not in policy and "frame-ancestors 'none'" in policy


def test_the_api_answers_as_the_commands_do(relay):
    assert relay.api(f"/api/route?address={BOB}").json() == relay.report("route", BOB)
    assert relay.api("/api/keys").json() == relay.report("keys", "dns")
    assert relay.api(f"/api/members?list={DEV}").json() == relay.report("members", "list", DEV)
    assert relay.api("/api/check").json()["dns"] == relay.report("check", "--dns")["dns"]
    assert [relay.api(path).status for path in (
        "/api/queue?state=lost", "/api/route", "/api/queue/NOSUCHID", "/api/members?list=a@b.test")
    ] == [400, 400, 404, 404]


def test_a_bulk_change_is_only_counted_until_it_is_confirmed(world, relay, dest):
    dest.replies["RCPT"] = "450 4.2.0 Later"
    relay.send(ANN, DEV, letter())
    relay.wait_for("deferred", 3)
    dest.replies.clear()
    page = relay.api("/api/queue?limit=2").json()
    assert len(relay.api(f"/api/queue?after={page['next']}").json()["recipients"]) == 1
    for path in ("delete?confirm=yes&id=", "delete?confirm=yes&older_than=7d&all=yes",
                 "ID/delete?all=yes"):
        assert relay.api(f"/api/queue/{path}", "POST").status in (400, 404)
    count = relay.api("/api/queue/retry?all=yes", "POST").json()
    assert (count["matched"], count["changed"]) == (3, 0)
    dest.replies[f"RCPT TO:<{TARGET}"] = "450 4.2.0 Later"
    relay.send(ANN, BOB, letter())
    relay.wait_for("deferred", 4)
    path = f"/api/queue/retry?all=yes&confirm=yes&after={count['after']}"
    assert relay.api(path, "POST").json()["changed"] == len(dest.wait(3)) == 3


def test_an_uploaded_message_is_explained(world, relay, dest):
    relay.send(ANN, BOB, world.sign(letter()))
    path = f"/api/inspect?rcpt-to={TARGET}"
    chain = relay.api(path, "POST", dest.only().data).json()["dkim2"]
    assert (chain["result"], "+ Bye" in chain["hops"][1]["changes"]) == ("pass", True)
    undone = relay.api("/api/undo", "POST", dest.only().data).json()["base64"]
    assert base64.b64decode(undone).endswith(letter())
    bounce = relay.api("/api/bounce", "POST", report(dest.only().data)).json()
    assert (bounce["kind"], bounce["returned"]) == ("hard", "verified")
    altered = dest.only().data + b"more\r\n"
    assert relay.api(path, "POST", altered).json()["dkim2"]["failing_hop"] == 2


def test_the_log_can_be_json_and_holds_no_body(world, dest):
    relay = world.relay(forward=[rule()])
    relay.config.write_text(relay.config.read_text() + '[log]\nformat = "json"\n')
    relay.stop()
    with (relay.folder / "json").open("wb") as log:
        relay.process = subprocess.Popen([BATON, "serve", "-c", relay.config], stderr=log)
    wait_until(lambda: '"ready"' in (relay.folder / "json").read_text(), "the relay to start")
    relay.send(ANN, BOB, letter().replace(b"<lunch", b'<"},\\\x1b\xff'))
    relay.wait_until_empty()
    relay.stop()
    text = (relay.folder / "json").read_text()
    events = {event["event"]: event for event in map(json.loads, text.splitlines())}
    assert events["accepted"]["id"] == events["delivered"]["id"]
    assert (events["delivered"]["to"], events["delivered"]["attempt"]) == (f"<{TARGET}>", 1)
    assert events["accepted"]["message_id"].startswith('<"},\\') and "At noon" not in text
