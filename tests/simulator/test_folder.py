"""The simulator replaces only what it wrote itself."""

import pytest

from bega.errors import InputError
from bega_simulator.folder import write_files

FILES = {"site.toml": b"site", "network/buses.csv": b"buses", "network/switches.csv": b"switches"}


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_its_own_files_follow_the_network_and_others_are_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_bytes(b"mine")
    write_files(tmp_path, FILES)
    other = {"site.toml": b"other", "network/buses.csv": b"buses"}
    assert write_files(tmp_path, other) == []
    now = contents(tmp_path)
    del now["simulator.json"]
    assert now == other | {"notes.txt": b"mine"}


@pytest.mark.parametrize("name", ["site.toml", "network/Meta.CSV", "simulator.json"])
def test_a_users_file_in_the_way_stops_everything(tmp_path, name):
    (tmp_path / "network").mkdir()
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match=f"{name}: .*choose another --dir"):
        write_files(tmp_path, FILES)
    assert contents(tmp_path) == {name: b"mine"}


def test_edits_survive_restarts_and_are_never_replaced(tmp_path):
    write_files(tmp_path, FILES)
    (tmp_path / "site.toml").write_bytes(b"edited")
    assert write_files(tmp_path, FILES) == write_files(tmp_path, FILES) == ["site.toml"]
    before = contents(tmp_path)
    with pytest.raises(InputError, match="has been edited"):
        write_files(tmp_path, FILES | {"site.toml": b"other ports", "network/buses.csv": b"new"})
    assert contents(tmp_path) == before
    assert before["site.toml"] == b"edited"


def test_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        write_files(tmp_path / "file", FILES)
