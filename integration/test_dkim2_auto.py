"""What draft = "auto" makes of a chain on which the drafts disagree."""

import time

from helpers import ANN, BOB, rule
from lab.world import letter


def test_a_signature_from_the_future_is_refused(world):
    signed = world.sign(letter(), ANN, [BOB], "--now", int(time.time()) + 3650 * 86400)
    assert world.relay(forward=[rule()]).send(ANN, BOB, signed) == (
        "550 5.7.1 FAIL: DKIM2-Signature i=1 signature is from the future")
