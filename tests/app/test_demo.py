from tests.app.rigs import cli


def test_the_demo_closes_the_loop_and_says_that_it_is_simulated(tmp_path):
    demo = cli("demo", "--out", tmp_path, "--json").json

    loop = demo["closed_loop"]
    assert demo["simulated"]
    assert demo["training"]["presses"] >= 50
    assert loop["f1"] > loop["chance_f1"] + 0.4
    assert demo["pellets_delivered"] == loop["rewards"]
    assert loop["rewards"] - loop["pellets"] in (0, 1)  # the last may still be falling at the end
    assert loop["faults"] == demo["training"]["faults"] == []
    assert (tmp_path / "closed-loop.png").read_bytes().startswith(b"\x89PNG")
    replay = cli("replay", tmp_path / "rat.model", tmp_path / "closed-loop", "--json").json
    assert replay["score_sha256"] == loop["score_sha256"]
    assert cli("demo", "--out", tmp_path).status == 2
