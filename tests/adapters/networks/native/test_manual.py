import re
from pathlib import Path

import pytest

from bega.errors import InputError
from bega_adapters.networks import TableChoices, read_network
from bega_adapters.networks.native.layout import TABLES
from tests.manual import page, write_files

MANUAL = page("reference/networks.md")


@pytest.mark.parametrize("table", TABLES)
def test_the_manual_lists_each_column(table):
    section = MANUAL.split(f"### {table}\n")[1].split("\n#")[0]
    names = "".join(re.findall(r"^- [^:]*", section, re.MULTILINE))
    assert re.findall(r"\*\*`(\w+)`", names) == TABLES[table].required
    assert set(re.findall(r" `(\w+)`", names)) == set(TABLES[table].optional) - {"name"}


def test_the_example_reads_and_its_slip_gives_the_message_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(MANUAL, tmp_path)
    assert read_network("ring").normally_open == {"L3"}
    branches = Path("ring/branches.csv")
    branches.write_text(branches.read_text().replace("Mill,Dairy", "Mill,Diary"))
    with pytest.raises(InputError) as raised:
        read_network("ring")
    assert f"```text\n{raised.value}\n```" in MANUAL


def test_the_single_table_reads_as_the_lines_of_the_first_example(tmp_path):
    write_files(page("planner/networks.md"), tmp_path)
    network = read_network(tmp_path / "feeder.csv", TableChoices(kv=10))
    assert [branch.r_ohm for branch in network.branches] == [0.8, 0.6, 0.7]
    assert ([bus.p_kw for bus in network.buses], network.normally_open) == ([0, 900, 400], {"3"})
