"""The public DKIM2 test vectors."""

import json

import pytest

from helpers import zone_of
from lab.base import SHARED, baton

FOLDER = SHARED / "vectors/dkim2"
CASES = json.loads((FOLDER / "cases.json").read_text()) if FOLDER.is_dir() else []
RULES = {"01": "01", "04": "auto", "07": "09", "09": "09"}

# Cases from drafts that baton does not implement, where the one that it applies words it otherwise.
DIFFERENT = {
    "04-algorithm_only_future": ("permerror", "draft 09 §14.6: an unknown algorithm is PERMERROR"),
    "04-domain_below_mailfrom": ("fail", "draft 09 §14.4: mf= outside d= is FAIL"),
    "07-from_not_authentic": ("fail", "draft 09 §14.8: a From that is not authentic is FAIL"),
    "07-future_timestamp": ("fail", "draft 09 §14.3: a time in the future is FAIL"),
    **{f"04-d2_duplicate_{tag}_tag": ("pass", "draft 09 §8: D= is no repeat of d=, but unknown")
       for tag in ("d", "i", "mf", "n")},
    "04-d2_duplicate_s_tag": ("fail", "draft 09 §8: S= is unknown, so it stays in the input"),
}


def verify(case, tmp_path):
    zone = tmp_path / "zone"
    zone.write_text(zone_of(json.loads((FOLDER / case["keys"]).read_text())))
    envelope = [f"--rcpt-to={address}" for address in case["rcpt_to"] or []]
    if case["mail_from"] is not None:
        envelope += ["--mail-from", case["mail_from"]]
    run = baton("verify", FOLDER / case["file"], "--json", "--zone", zone, "--now", case["now"],
                "--draft", RULES[case["draft"]], *envelope)
    return json.loads(run.stdout)["dkim2"]


def cases(lenient):
    return [pytest.param(case, id=case["name"]) for case in CASES
            if case.get("lenient", False) == lenient]


@pytest.mark.parametrize("case", cases(lenient=False))
def test_each_case_gets_its_state(case, tmp_path):
    expected, _ = DIFFERENT.get(case["name"], (case["expect"], ""))
    report = verify(case, tmp_path)
    assert report["result"] == expected, report["reason"]


@pytest.mark.parametrize("case", cases(lenient=True))
def test_a_lenient_case_is_refused_for_its_brackets_alone(case, tmp_path):
    report = verify(case, tmp_path)
    assert report["result"] == "permerror"
    assert {f["detail"] for f in report["faults"]} == {"mf= or rt= lacks its angle brackets"}
    undone = baton("undo", FOLDER / case["file"], "--draft", RULES[case["draft"]])
    assert undone.returncode == 0, undone.stderr
