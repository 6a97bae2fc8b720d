"""The public test vectors for DKIM1, SPF and ARC."""

import json

import pytest
import yaml

from helpers import by_name, zone_of
from lab.base import SHARED, baton
from lab.world import letter

FOLDER = SHARED / "vectors"


def read(name):
    return (FOLDER / name).read_text() if FOLDER.is_dir() else "[]"


def scenarios(name):
    return [pytest.param(key, test, scenario, id=key)
            for scenario in yaml.safe_load_all(read(name)) if scenario
            for key, test in scenario["tests"].items()]


def verify(tmp_path, zone, data, *options):
    (tmp_path / "zone").write_text(zone)
    return baton("verify", "-", "--json", "--zone", tmp_path / "zone", *options, stdin=data)


@pytest.mark.parametrize("case", json.loads(read("dkim1/cases.json")), ids=by_name)
def test_dkim1(case, tmp_path):
    keys = json.loads(read(f"dkim1/{case['keys']}"))
    run = verify(tmp_path, zone_of(keys), (FOLDER / "dkim1" / case["file"]).read_bytes(),
                 "--now", case["now"])
    results = [signature["result"] for signature in json.loads(run.stdout)["dkim1"]]
    expected = "permerror" if case.get("legacy") else case["expect"]  # RFC 8301 §3.1 and §3.2
    assert ("pass" if "pass" in results else results[0]) == expected, run.stdout
    assert results == case.get("signatures", results)
    assert run.returncode == (expected != "pass")


def spf_zone(zonedata):
    """The suite's records. Type SPF stands in for TXT wherever there is no TXT entry."""
    lines = []
    for name, records in zonedata.items():
        entries = [("CNAME", name) if r == "TIMEOUT" else next(iter(r.items())) for r in records]
        has_txt = any(kind == "TXT" for kind, _ in entries)
        for kind, value in entries:
            if kind in ("SPF", "TXT"):
                if value != "NONE" and (kind == "TXT" or not has_txt):
                    lines.append(zone_of({name: ["".join(value)]}))
            else:
                data = f"{value[0]} {value[1] or '.'}" if kind == "MX" else value
                lines.append(f'"{name}" {kind} {data}')
    return "\n".join(lines)


# RFC 5321 §4.1.2: these are no addresses, so MAIL is refused and SPF is never asked.
NO_ADDRESS = {"toolonglabel", "emptylabel", "nolocalpart", "dorky-sentinel"}


@pytest.mark.parametrize("name, test, scenario", scenarios("spf/rfc7208-tests.yml"))
def test_spf(name, test, scenario, tmp_path):
    run = verify(tmp_path, spf_zone(scenario["zonedata"]), letter(), "--client-ip", test["host"],
                 "--helo", test["helo"], "--mail-from", test["mailfrom"] or "<>")
    if name in NO_ADDRESS:
        assert b"--mail-from: expected an address" in run.stderr
        return
    assert run.stdout, run.stderr
    result = json.loads(run.stdout)["spf"]
    assert result["result"] in ([test["result"]] if isinstance(test["result"], str)
                                else test["result"]), result
    if "explanation" in test:
        assert result["reason"] == test["explanation"].replace("DEFAULT", "")


# The suite follows a draft from before RFC 8617.
ARC_DIFFERENT = {
    "ams_fields_c_na": ("fail", "RFC 8617 §4.1.2: tags are DKIM's, so no c= means simple/simple"),
}


@pytest.mark.parametrize("name, test, scenario", scenarios("arc/arc-draft-validation-tests.yml"))
def test_arc(name, test, scenario, tmp_path):
    zone = zone_of({key: [value] for key, value in scenario["txt-records"].items()})
    run = verify(tmp_path, zone, b"X-Start: 1\n" + test["message"].encode())
    expected, _ = ARC_DIFFERENT.get(name, ((test["cv"] or "fail").strip().lower() or "fail", ""))
    assert json.loads(run.stdout)["arc"]["result"] == expected, run.stdout
