"""The systemd units, by systemd's own tools."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import require

ROOT = Path(__file__).parents[2]


def analyse(*arguments):
    require(shutil.which("systemd-analyze"), "systemd-analyze")
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("name", ["bega.service", "bega@.service", "bega-simulator.service"])
def test_a_unit_has_no_warning_and_is_as_hardened_as_the_manual_says(name):
    unit = ROOT / "systemd" / name
    verified = analyse("verify", unit)
    # It exits with 0 on a warning, and also warns of the machine's own units.
    warnings = [line for line in (verified.stdout + verified.stderr).splitlines() if "bega" in line]
    assert (verified.returncode, warnings) == (0, [])

    report = analyse("security", "--offline=true", unit).stdout
    score = float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1])
    page = (ROOT / "docs/commissioning/service.md").read_text(encoding="utf-8")
    stated = float(re.search(rf"\| `{name}` \|.*\| ([\d.]+) \|", page)[1])
    # The weights differ a little between versions of systemd.
    assert score == pytest.approx(stated, abs=0.25)


@pytest.mark.parametrize("area", ["north.east", "the-valleys-of-the-upper-north-east"])
def test_any_area_has_a_user_name_that_systemd_can_make(area):
    unit = (ROOT / "systemd/bega@.service").read_text(encoding="utf-8").replace("%i", area)
    assert re.search(r"^User=[a-z_][a-z0-9_-]{0,30}$", unit, re.M)
