"""docker-compose.yml, with its commands and configurations run as plain processes."""

import os
import subprocess

import pytest
import yaml

from helpers import ANN
from lab.base import BATON, ROOT
from lab.postgres import Postgres
from lab.relay import Relay
from lab.world import letter


@pytest.fixture
def database():
    server = Postgres()
    yield server
    server.remove()


def test_each_relay_takes_a_message_to_the_mailbox(world, database, tmp_path):
    services = yaml.safe_load(
        subprocess.run(["docker-compose", "--profile", "cluster", "config"], cwd=ROOT, check=True,
                       capture_output=True).stdout)["services"]
    for _ in range(2):
        subprocess.run(
            [word.replace("/var/lib", str(tmp_path)) for word in services["keys"]["command"]],
            check=True, env={"PATH": f"{BATON.parent}:{os.defpath}"})
    mailbox = world.mailbox()
    world.dns.host("mailbox", mailbox.address)
    for count, name in enumerate(["relay", "node1", "node2"], 1):
        file = "single.toml" if name == "relay" else "cluster.toml"
        assert f"config/compose/{file}" in str(services[name]["volumes"])
        world.relays.append(relay := Relay(tmp_path / name, name))
        text = (ROOT / "config/compose" / file).read_text()
        for there, here in {'"/var/lib/baton"': '"data"', "/var/lib": str(tmp_path),
                            "0.0.0.0": relay.address, "@postgres": f"@{database.address}"}.items():
            text = text.replace(there, here)
        relay.config.write_text(text + f'[dns]\nservers = ["{world.dns.server}"]\n')
        (record,) = relay.report("keys", "dns")["records"]
        world.dns.texts[record["name"]] = [record["value"]]
        world.dns.publish()
        assert relay.start().api("/readyz").status == 200
        assert relay.send(ANN, "anyone@example.org", letter()).startswith("250")
        assert world.verify(mailbox.wait(count)[-1])["dkim2"]["result"] == "pass"
    assert database.query("SELECT count(*) FROM message") == "2"
