import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path

from .cases import ALL
from .contenders import Arena


def main() -> None:
    cases = {case.__name__: case for case in ALL}
    parser = argparse.ArgumentParser(prog="./dev bench")
    parser.add_argument("names", nargs="*", metavar="CASE", help=f"any of {', '.join(cases)}")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.names) - set(cases):
        parser.error(f"there is no case {unknown.pop()}")
    # /tmp may be in memory, where a sync costs nothing.
    tempfile.tempdir = "/var/tmp"
    for name in options.names or cases:
        print(f"{name}: {cases[name].__doc__}", flush=True)
        with ExitStack() as cleanup:
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="baton-bench-"))
            cases[name](Arena(Path(folder), cleanup), options.rounds)


main()
