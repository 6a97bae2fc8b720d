"""Prometheus's own checker, and a known load."""

import subprocess

from helpers import ANN, BOB, rule
from lab.world import letter


def test_the_metrics_are_valid_and_match_the_load(world, dest):
    dest.replies["RCPT TO:<late@"] = "450 4.2.0 Later"
    relay = world.relay(forward=[rule(), rule("late@fwd.example", "late@dest.example")],
                        admin={"address": "HERE:8025"}, queue={"retry": ["1h"]})
    signed = world.sign(letter())
    load = [(BOB, signed)] * 5 + [(BOB, signed + b"x\r\n")] * 2 + [
        ("late@fwd.example", letter())] * 3
    for recipient, data in [*load, ("nobody@fwd.example", b"")]:
        relay.send(ANN, recipient, data)
    relay.wait_for("delivered", 5)
    relay.wait_for("deferred", 3)
    text = relay.api("/metrics").text
    check = subprocess.run(["promtool", "check", "metrics"], input=text, text=True,
                           capture_output=True)
    assert (check.returncode, check.stdout + check.stderr) == (0, "")
    values = dict(
        line.removeprefix("baton_").split() for line in text.splitlines() if line[0] != "#")
    expected = {
        "connections_total": 11, "accepted_total": 8, "refused_total": 3, "replays_total": 4,
        "accepted_bytes_total": 5 * len(signed) + 3 * len(letter()), "errors_total": 0,
        'deliveries_total{outcome="delivered"}': 5, 'deliveries_total{outcome="deferred"}': 3,
        'verdicts_total{method="dkim2",result="pass"}': 5,
        'verdicts_total{method="dkim2",result="fail"}': 2,
        'verdicts_total{method="dkim2",result="none"}': 3,
        'queue_recipients{state="waiting"}': 3, "acceptance_seconds_count": 8,
        'delivery_seconds_bucket{le="+Inf"}': 5}
    assert {name: int(values[name]) for name in expected} == expected
