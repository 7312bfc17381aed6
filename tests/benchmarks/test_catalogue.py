"""The benchmarks' networks and their release 1, which a fresh clone must be able to make."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from bega import case, power_flow
from bega.solving import recheck
from bega_adapters.networks import write_network
from benchmarks import cache, generated, networks, release_1


@pytest.mark.parametrize("transformers", [False, True])
def test_a_region_is_radial_within_its_limits_and_the_same_for_a_seed(transformers):
    region = generated.region(2, seed=3, transformers=transformers)
    assert recheck(region, None, []).status == "hold"
    assert power_flow(region).supplied.all() and len(region.normally_open) == 48
    assert region == generated.region(2, seed=3, transformers=transformers)
    assert region != generated.region(2, seed=4, transformers=transformers)


def test_the_large_networks_are_still_those_whose_best_losses_are_on_record():
    assert power_flow(generated.region()).loss_kw == pytest.approx(10_718.838, abs=0.01)


def test_a_folder_adds_networks_with_their_best_losses(tmp_path, monkeypatch):
    write_network(case("ieee16"), tmp_path / "ours")
    (tmp_path / "reference.json").write_text(json.dumps({"ours": {"best_loss_kw": 466.0}}))
    monkeypatch.setenv("NETWORKS", str(tmp_path))
    monkeypatch.setattr(networks, "catalogue", networks.catalogue.__wrapped__)
    assert networks.names("ieee33", "ours", "theirs", "reference") == ["ieee33", "ours"]
    assert (networks.best_loss_kw("ours"), networks.large()) == (466.0, "region10k")


def test_without_a_history_release_1_is_left_out_with_the_remedy(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cache, "FOLDER", tmp_path / "cache")
    monkeypatch.setattr(release_1, "CHECKOUT", tmp_path)
    monkeypatch.setattr(release_1, "is_available", release_1.is_available.__wrapped__)
    assert release_1.versions() == (release_1.TODAY,)
    assert "git fetch --unshallow" in capsys.readouterr().err
    assert not [*(tmp_path / "cache").iterdir()]


def test_an_unknown_part_is_refused_with_the_list():
    command, root = [sys.executable, "-m", "benchmarks", "serch"], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, env=os.environ, capture_output=True, text=True)
    assert done.returncode == 2 and "\nsearch " in done.stdout and "\nlasting " in done.stdout
