"""The awkward files among the shared data, each against the outcome that their expected.json gives."""

import json
import re
import shutil

import pytest

from tests.app.rigs import cli


def mentions(text, words):
    text = re.sub(r"\S*[/.][a-z]\S*", "", text)  # words in paths do not count
    words = [words] if isinstance(words, str) else words
    return any(re.search(rf"(?<!\w){re.escape(word)}", text, re.IGNORECASE) for word in words)


def check_result(case, result):
    assert "refuses_naming" not in case
    assert result.get("rate") == case.get("rate", result.get("rate"))
    if "samples" in case:
        least, most = case["samples"] if isinstance(case["samples"], list) else [case["samples"]] * 2
        assert least <= result["samples"] <= most
    if "channels" in case:
        assert [channel["name"] for channel in result["channels"]] == case["channels"]
    if "sd_uv" in case:
        assert result["channels"][0]["sd_uv"] == pytest.approx(case["sd_uv"], rel=0.02)
    for onset_s, text in case.get("events", []):
        assert any(abs(e["onset_s"] - onset_s) < 0.002 and text in e["label"].lower() for e in result["events"])
    if "events" in case and not case.get("extra_events"):
        assert len(result["events"]) == len(case["events"])
    if "most_events" in case:
        assert len(result["events"]) <= case["most_events"]
    if "warns" in case:
        assert mentions(" ".join(result["warnings"]), case["warns"])
    if case.get("no_warnings"):
        assert result["warnings"] == []
    if "targets" in case:
        assert list(result["targets"]) == case["targets"]
        assert all(target["cv"]["r"] >= case["least_r"] for target in result["targets"].values())


def test_every_awkward_file_has_its_expected_outcome(shared_data, tmp_path, monkeypatch):
    for source in (shared_data / "awkward").rglob("*.*"):  # not copytree, which would keep the folders read-only
        (copy := tmp_path / source.relative_to(shared_data / "awkward")).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
    monkeypatch.chdir(tmp_path)
    cases = json.loads((tmp_path / "expected.json").read_text(encoding="utf-8"))
    assert cases
    for name, case in cases.items():
        print(name)  # shown if the case fails
        if "before" in case:
            cli(*case["before"])
        result = cli(*case["arguments"], "--json")
        if result.status:
            assert result.status == 2
            assert mentions(result.err, case.get("refuses_naming") or case.get("or_refuses_naming", []))
        else:
            check_result(case, result.json)
