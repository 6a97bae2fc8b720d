#!/usr/bin/python3
"""Runs the fuzz targets, seeded with the texts of our own tests. The corpus is kept.

An input fails the run if it crashes a target, breaks an invariant or takes too long for its size.
"""

import argparse
import ast
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Iterator

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build/fuzz"
STRING = r'"(?:[^"\\\n]|\\.)*"'
ESCAPE = re.compile(rb'\\(x[0-9a-f]{2}|[0nrt\\"])')
# tests/fuzz/cost.hpp keeps the corpus to the first size, and stretches inputs up to the second.
MAX_PLAIN, MAX_STRETCHED = 4096, 8192 + (256 << 10)
sys.path.insert(0, str(ROOT / "integration"))

from lab.milter import packet  # noqa: E402
from lab.reports import plain_text_bounce, report  # noqa: E402
from lab.world import letter  # noqa: E402


def unescape(match: re.Match[bytes]) -> bytes:
    return bytes(ast.literal_eval(f"b'{match[0].decode()}'"))


def texts_of_tests() -> Iterator[bytes]:
    for file in ROOT.glob("tests/**/*_test.cpp"):
        for raw, joined in re.findall(rf'(?s)R"\((.*?)\)"|((?:{STRING}\s*)+)', file.read_text()):
            parts = (part[1:-1].encode() for part in re.findall(STRING, joined))
            yield raw.encode() or b"".join(ESCAPE.sub(unescape, part) for part in parts)
    for file in ROOT.glob("integration/test_*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Constant) and isinstance(node.value, (str, bytes)):
                yield node.value.encode() if isinstance(node.value, str) else node.value


def whole_messages() -> Iterator[bytes]:
    """What the tests build at run time."""
    yield from (letter(), report(letter()), plain_text_bounce(letter()))
    yield b"DATA\r\n" + letter() + b".\r\nAUTH LOGIN\r\nYQ==\r\nYQ==\r\nBDAT 2 LAST\r\n\r\nQUIT\r\n"
    yield b"220 a\r\n250-a\r\n250 PIPELINING\r\n250 a\r\n250 a\r\n550 a\r\n354 a\r\n250 a\r\n"
    yield packet("h", "A", "b") + packet("m", 1, "Subject", "c") + packet("b", b"d") + packet("a")
    yield b"\0\0\x81\x80\0\1\0\1\0\0\0\0\1a\7example\0\0\x10\0\1\xc0\x0c\0\x10\0\1\0\0\0\1\0\2\1x"
    stored = (ROOT / "integration/stores/format-1.sql").read_text()
    for signed in map(bytes.fromhex, re.findall(r"X'([0-9A-F]{400,})'", stored)):
        yield signed
        yield (
            b"DKIM-Signature: v=1; a=ed25519-sha256; d=a.example; s=s; h=from; bh=AAAA; b=AAAA\r\n"
            b"ARC-Seal: i=1; cv=none; a=ed25519-sha256; d=a.example; s=s; b=AAAA\r\n"
            b"ARC-Message-Signature: i=1; a=ed25519-sha256; d=a.example; s=s; h=from; bh=AAAA;"
            b" b=AAAA\r\nARC-Authentication-Results: i=1; a\r\n") + signed


def fuzz(target: str, seconds: int) -> bool:
    corpus = BUILD / "corpus" / target
    corpus.mkdir(parents=True, exist_ok=True)
    run = subprocess.run(
        [BUILD / "tests/fuzz_targets", f"-max_total_time={seconds}", f"-max_len={MAX_STRETCHED}",
         "-timeout=30", f"-artifact_prefix={BUILD}/{target}-", corpus, BUILD / "seeds"],
        env=os.environ | {"BATON_FUZZ": target}, capture_output=True, text=True, errors="replace")
    lines = run.stderr.splitlines()
    print(f"{target}:", "\n".join(lines[-1:] if run.returncode == 0 else lines[-45:]), flush=True)
    return run.returncode == 0


def main() -> int:
    known = re.findall(r"void (\w+)\(std::string_view",
                       (ROOT / "tests/fuzz/targets.hpp").read_text())
    parser = argparse.ArgumentParser(prog="./dev fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"any of {', '.join(known)}")
    parser.add_argument("--seconds", type=int, default=10, help="for each target; 10 by default")
    options = parser.parse_args()
    (BUILD / "seeds").mkdir(exist_ok=True)
    for number, seed in enumerate(sorted({*texts_of_tests(), *whole_messages()})):
        (BUILD / "seeds" / str(number)).write_bytes(seed[:MAX_PLAIN])
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(lambda name: fuzz(name, options.seconds), options.targets or known))
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
