"""What a peer writes does not steer a terminal, stall the server or pass for something else."""

import json

import pytest

from helpers import ANN, BOB, rule
from lab.base import SHARED, baton
from lab.reports import report
from lab.web import request
from lab.world import letter


@pytest.mark.parametrize("character", ["\u009b", "\u202e", "\u2028", "\u200f"], ids=ascii)
def test_an_address_stays_text_in_json(world, dest, character):
    dest.replies["MAIL"] = "450 4.2.0 Later"
    relay = world.relay(forward=[rule()], queue={"retry": ["1h"]}, admin={"address": "HERE:8025"})
    sender = f"jörg{character}@origin.example"
    with relay.connect() as client:
        client.sendmail(sender, [BOB], letter(), ["SMTPUTF8"])
    queue_id = relay.wait_for("accepted")["id"]
    for text in (relay.run("queue", "list", "--history", "--json").stdout.decode(),
                 relay.run("queue", "show", queue_id, "--json").stdout.decode(),
                 relay.api(f"/api/queue/{queue_id}").text):
        assert character not in text and "jörg" in text
        assert sender in json.dumps(json.loads(text.splitlines()[-1]), ensure_ascii=False)


def test_a_report_full_of_blank_lines_is_forwarded(world, dest):
    relay = world.relay(forward=[rule()])
    part = b"--b\r\nContent-Type: message/delivery-status\r\n\r\n" + b" \r\n" * 340_000
    data = f"To: {ANN}\r\nContent-Type: multipart/report; boundary=b\r\n\r\n".encode() + part * 5
    assert relay.send("", BOB, data).startswith("250")
    assert dest.only().data.endswith(part)


def test_an_upload_may_come_an_octet_to_a_chunk(world):
    relay = world.relay(forward=[rule()], admin={"address": "HERE:8025"})
    chunks = b"".join(b"1\r\n%c\r\n" % octet for octet in report(letter(body="a\r\n" * 20_000)))
    fields = {"Authorization": f"Bearer {relay.token()}", "Transfer-Encoding": "chunked"}
    answer = request(relay.admin, "/api/bounce", "POST", fields, chunks + b"0\r\n\r\n")
    assert answer.json()["kind"] == "hard"


def test_real_bounces_still_count_when_marked_as_automatic(shared, tmp_path):
    def kind(message):
        (tmp_path / "message").write_bytes(message)
        return json.loads(baton("bounce", tmp_path / "message", "--json").stdout)["kind"]

    folder, lost = SHARED / "vectors/bounces", set()
    for case in json.loads((folder / "cases.json").read_text()):
        if case["kind"] != "bounce" or case["rfc3464"]:
            continue
        message = (folder / case["file"]).read_bytes()
        marked = message.replace(b"\nSubject:", b"\nAuto-Submitted: auto-replied\nSubject:", 1)
        if kind(message) not in (kind(marked), "unknown"):
            lost.add(case["name"])
    # It comes from sysadmin@, which may as well be a person.
    assert lost == {"lhost-verizon-01"}
