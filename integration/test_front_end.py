"""Mail that a server of ours changes and sends on keeps its chain."""

import pytest

from helpers import ANN, fields, statuses, with_base64_decoded
from lab.base import output_of, wait_until
from lab.world import letter
from lists import DEV, MEMBERS

BOUNCES = "dev-bounces@fwd.example"


class Manager:
    """A relay in front of a list manager, which the test plays."""

    def __init__(self, world, *flags, **sections):
        self.server = world.mailbox(lmtp=True)
        table = world.folder / "postfix_lmtp"
        table.write_text(f"# AUTOMATICALLY GENERATED\n{DEV}   lmtp:[{self.server.address}]:2525\n")
        self.relay = world.relay(domain=[world.domain("fwd.example", aliases=str(table))],
                                 **sections)
        self.relay.send(ANN, DEV, world.sign(letter(), ANN, [DEV], *flags))
        self.post = self.server.only().data
        self.changed = (b"List-Id: <dev.fwd.example>\r\n"
                        + self.post.replace(b"Lunch\r\n", b"[dev] Lunch\r\n") + b"-- \r\nBye\r\n")


def test_the_change_is_recorded_and_each_member_gets_a_signature(world, dest, peer_verdicts):
    manager = Manager(world)
    for recipients in MEMBERS[:2], MEMBERS[2:]:
        assert manager.relay.submit(BOUNCES, recipients, manager.changed).startswith("250")
    assert [event["diff"] for event in manager.relay.events("accepted")[1:]] == ["made", "reused"]
    for copy in dest.wait(3):
        assert world.verify(copy)["dkim2"]["hops"][1]["flags"] == ["exploded"]
        assert sum(member.encode() in with_base64_decoded(copy.data) for member in MEMBERS) == 1
        assert peer_verdicts(copy) == ["pass", "pass"]
        assert output_of("undo", "-", stdin=copy.data).endswith(letter())


def test_the_original_outlasts_a_restart(world, dest):
    manager = Manager(world)
    manager.relay.stop()
    manager.relay.start().submit(BOUNCES, MEMBERS[0], manager.changed)
    assert len(world.verify(dest.only())["dkim2"]["hops"]) == 2


def test_a_mailbox_server_redirects(world, dest):
    manager = Manager(world)
    manager.relay.submit(ANN, MEMBERS[0], b"Delivered-To: dev@fwd.example\r\n" + manager.post)
    copy = dest.only()
    assert copy.mail_from.startswith("<SRS0=")
    assert world.verify(copy)["dkim2"]["drafts"] == ["01", "09"]


def test_without_the_original_the_chain_is_removed_and_the_log_says_why(world, dest):
    manager = Manager(world, queue={"keep_originals": "1ms"})
    manager.relay.wait_until_empty()
    manager.relay.submit(BOUNCES, MEMBERS[0], manager.changed)
    assert fields(dest.only().data, "DKIM2-Signature") == []
    event = wait_until(lambda: manager.relay.events("accepted")[1:], "the log")[0]
    assert "no original is kept" in event["chain_removed"]


@pytest.mark.parametrize("flag", ["donotmodify", "donotexplode"])
@pytest.mark.parametrize("author", [ANN, "x@other.example"], ids=["chain goes on", "chain is lost"])
def test_the_authors_requests_bind_the_list_manager_and_cost_no_member_a_bounce(
        world, dest, origin, flag, author):
    manager = Manager(world, f"--flag={flag}")
    changed = manager.changed.replace(f"Ann <{ANN}>".encode(), f"Ann <{author}>".encode())
    for member in MEMBERS:
        assert manager.relay.submit(BOUNCES, member, changed).startswith("250")
    wait_until(lambda: not manager.relay.queue(), "an empty queue")
    assert dest.connections == 0
    assert flag in statuses(origin.only().data)[0]["Diagnostic-Code"]
    assert world.verify(origin.only())["dkim2"]["result"] == "pass"
