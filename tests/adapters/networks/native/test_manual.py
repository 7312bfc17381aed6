import re
from pathlib import Path

import pytest

from bega.errors import InputError
from bega_adapters.networks import TableChoices, read_network
from bega_adapters.networks.native.layout import TABLES

MANUAL = (Path(__file__).parents[4] / "docs/reference/networks.md").read_text()


@pytest.mark.parametrize("table", TABLES)
def test_the_manual_lists_each_column(table):
    section = MANUAL.split(f"### {table}\n")[1].split("\n#")[0]
    first_cells = "".join(re.findall(r"^\| [^|]*", section, re.MULTILINE))
    assert re.findall(r"\*\*`(\w+)`", first_cells) == TABLES[table].required
    assert set(re.findall(r" `(\w+)`", first_cells)) == set(TABLES[table].optional) - {"name"}


def test_the_example_reads_and_its_slips_give_the_messages_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("network").mkdir()
    for name, text in re.findall(r"`(b\w+\.csv)`\n\n```csv\n(.*?)```", MANUAL, re.DOTALL):
        Path("network", name).write_text(text)
    assert read_network("network").normally_open == {"L3"}
    slips = text.replace("Mill,Dairy", "Mill,Diary").replace("0.7", "-0.7")
    Path("network/branches.csv").write_text(slips)
    with pytest.raises(InputError) as raised:
        read_network("network")
    assert f"```text\n{raised.value}\n```" in MANUAL


def test_the_single_table_reads_as_the_lines_of_the_first_example(tmp_path):
    text = MANUAL.split("`feeder.csv`\n\n```csv\n")[1].split("```")[0]
    (tmp_path / "feeder.csv").write_text(text, "utf-8")
    network = read_network(tmp_path / "feeder.csv", TableChoices(kv=10))
    assert [branch.r_ohm for branch in network.branches] == [0.8, 0.6, 0.7]
    assert ([bus.p_kw for bus in network.buses], network.normally_open) == ([0, 900, 400], {"3"})
