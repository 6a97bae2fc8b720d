"""Generated chains, whole or with one fault, get the same state from baton and from the peer."""

import base64
import json
import random
import re
from collections import Counter

import pytest
from cryptography.hazmat.primitives.asymmetric import ed25519, rsa

from helpers import zone_of
from lab.base import baton

NOW = 1_800_000_000
DAY = 86400
CHAINS_PER_SEED = 250
FIELDS = [b"Subject: Hello", b"Comments: a  b\r\n\tc", b"Comments:", b"X-Mailer: m", b"Received: r",
          b"Keywords: k", b"Content: c", b"Content-Type: text/plain", b"ARC-Seal: s"]
# Under the other draft each of these is a fault, and of two faults either may be reported.
DISPUTED = [b"Delivered-To: d", b"Authentication-Results: a; none", b"ARC-Other: o"]
LINES = [b"one", b"two ", b"", b".", b"same", b"same", "grüße".encode()]


class Chain:
    """One to four hops, signed by the peer. `fault` names what one of them gets wrong."""

    def __init__(self, peer, keys, rng, draft, fault):
        self.peer, self.rng = peer, rng
        self.records = {}
        author = b"other.example" if fault == "author" else b"d0.example"
        header = [b"From: A <a@" + author + b">",
                  *rng.choices(FIELDS if fault else FIELDS + DISPUTED, k=rng.randrange(5))]
        self.lines = rng.choices(LINES, k=rng.randrange(6))
        self.raw = b"\r\n".join(header) + b"\r\n\r\n" + b"".join(x + b"\r\n" for x in self.lines)
        count = rng.randint(1, 4)
        culprit = rng.randrange(count)
        for hop in range(count):
            self.add_hop(hop, keys, draft, fault if hop == culprit else None)

    def add_hop(self, hop, keys, draft, fault):
        domain = "stranger.example" if fault == "link" else f"d{hop}.example"
        key = self.rng.choice(keys)
        record = self.peer.key_record(key)
        self.records[f"s._domainkey.{domain}"] = {
            "no key": [], "two keys": [record, record + "; n=2"], "revoked": ["v=DKIM1; p="],
            "other type": [self.peer.key_record(keys[1 - keys.index(key)])]}.get(fault, [record])
        self.sender = {"sender": "<b@else.example>", "null": "<>", "bare": f"b@{domain}"}.get(
            fault, f"<b@{self.rng.choice(['', 'sub.'])}{domain}>")
        self.recipients = [f"<r{n}@d{hop + 1}.example>" for n in range(self.rng.randint(1, 3))]
        recipe = self.revise(fault) if hop and self.rng.random() < 0.7 else None
        now = NOW + {"old": -15 * DAY, "future": 2 * DAY}.get(fault, self.rng.randint(-DAY, 0))
        flags = ["exploded"] if fault == "exploded" else self.rng.choice([[], ["feedback", "x"]])
        self.raw = self.peer.sign(self.raw, key, "s", domain, self.sender, self.recipients, draft,
                                  now, flags, recipe)

    def revise(self, fault):
        head = self.raw.partition(b"\r\n\r\n")[0]
        kept = self.rng.randint(0, len(self.lines))
        steps = [{"c": [2, kept + 1]}] if kept else []
        if self.lines[kept:]:
            steps.append({"d": [line.decode() for line in self.lines[kept:]]})
        self.lines = [b"banner", *self.lines[:kept], b"footer"]
        name = f"Added-{len(head)}"
        self.raw = (f"{name}: x\r\n".encode() + head + b"\r\n\r\n"
                    + b"".join(line + b"\r\n" for line in self.lines))
        recipe = {"h": {name.lower(): []}, "b": steps}
        return {**recipe, **{"range": {"b": [{"c": [1, 99]}]}, "lie": {"b": [{"d": ["lie"]}]},
                             "null recipe": {"b": None}, "upper": {"h": {name: []}},
                             "order": {"b": [{"c": [2, 2]}, {"c": [1, 1]}]}}.get(fault, {})}

    def substitute(self, pattern, replacement):
        match = self.rng.choice(list(re.finditer(pattern, self.raw)))
        self.raw = self.raw[:match.start()] + match.expand(replacement) + self.raw[match.end():]

    def damage(self, fault):
        """The faults that come about after signing."""
        if fault == "body":
            self.raw += self.rng.choice([b"P.S.\r\n", b"\r\n"])
        elif fault == "field":
            self.raw = self.rng.choice(FIELDS + DISPUTED) + b"\r\n" + self.raw
        elif fault == "dropped":
            self.substitute(rb"(?m)^(DKIM2-Signature|Message-Instance):.*\n( .*\n)*", b"")
        elif fault == "tag":
            self.substitute(rb"\r\n (t|d|mf|rt|h)=", rb"\r\n x\1=")
        elif fault == "time":
            self.substitute(rb" t=(\d+);", b" t=%d;" % (NOW + 1))
        elif fault == "signature":
            self.substitute(rb"-sha256:[^;]*", b"-sha256:" + base64.b64encode(bytes(64)))
        elif fault == "mail from":
            self.sender = "<B" + self.sender[2:]
        elif fault == "rcpt to":
            self.recipients.append("<eve@d9.example>")


FAULTS = [None] * 8 + [
    "author", "link", "no key", "two keys", "revoked", "other type", "sender", "null", "bare",
    "old", "future", "exploded", "range", "lie", "null recipe", "upper", "order", "body", "field",
    "dropped", "tag", "time", "signature", "mail from", "rcpt to"]


@pytest.mark.parametrize("seed", range(12))
def test_baton_and_the_peer_agree(peer, tmp_path, seed):
    rng = random.Random(seed)
    keys = [ed25519.Ed25519PrivateKey.generate(), rsa.generate_private_key(65537, 1024)]
    states, differences = Counter(), []
    for number in range(CHAINS_PER_SEED):
        fault, signed_under = rng.choice(FAULTS), rng.choice(["01", "09"])
        chain = Chain(peer, keys, rng, signed_under, fault)
        chain.damage(fault)
        (tmp_path / "zone").write_text(zone_of(chain.records))
        for draft in "01", "09":
            theirs = peer.verify(chain.raw, chain.records, draft, chain.sender, chain.recipients,
                                 NOW)
            ours = json.loads(
                baton("verify", "-", "--json", "--zone", tmp_path / "zone", "--now", NOW, "--draft",
                      draft, "--mail-from", chain.sender,
                      *(f"--rcpt-to={r}" for r in chain.recipients),
                      stdin=chain.raw).stdout)["dkim2"]
            states[ours["result"]] += 1
            if theirs[0] != ours["result"]:
                differences.append((number, fault, signed_under, draft, theirs, ours["reason"]))
    assert differences == []
    assert min(states["pass"], states["fail"], states["permerror"]) > CHAINS_PER_SEED / 5
