"""The list that the tests post to."""

DEV = "dev@fwd.example"
MEMBERS = ["one@dest.example", "three@dest.example", "two@dest.example"]


def list_relay(world, members=MEMBERS, sections=None, **settings):
    file = world.folder / "dev.txt"
    file.write_bytes(members if isinstance(members, bytes) else "\n".join(members).encode())
    section = {"address": DEV, "members": str(file), "posting": "anyone",
               "owners": ["owner@origin.example"], **settings}
    return world.relay(list=[section], **(sections or {}))


def roster(relay):
    """Those who get posts."""
    members = relay.report("members", "list", DEV)["members"]
    return sorted(member["address"] for member in members if not member["suspended"])
