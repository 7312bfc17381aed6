import os

import pytest

from bega.errors import InputError
from bega_adapters.text import MAX_FILE_BYTES, read_text


def read(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    return read_text(tmp_path / "file")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_unicode_form_gives_the_same_text(tmp_path, encoding, newline):
    text = "bus,kv\n开关1,10\nSüd,20\n"
    assert read(tmp_path, text.replace("\n", newline).encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "Müller,1\nStraße,2"),
        ("cp1252", "Größe"),
        ("cp1252", "Subestação São João"),
        ("cp1252", "École,Ärzte,Ørsted"),
        ("cp1252", "95 mm², 20 °C, 1\xa0200"),
        ("gbk", "开关1,10"),
        ("gbk", "母线A,馈线2,#1主变"),
        ("gbk", "甲1"),
        ("gb18030", "东湖变电站，10kV"),  # noqa: RUF001
        ("cp950", "開關1,變電所"),
    ],
)
def test_code_pages_are_told_apart(tmp_path, encoding, text):
    assert read(tmp_path, f"bus\n{text}\n".encode(encoding)) == f"bus\n{text}\n"


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1251", "Шина 1"),
        ("cp1251", "ТП-1"),
        ("cp1253", "Ζυγός"),
        ("shift_jis", "変電所"),
        ("cp949", "서울 변전소,부산 개폐기,대구 선로"),
    ],
)
def test_an_uncertain_code_page_is_named_as_the_cause(tmp_path, encoding, text):
    with pytest.raises(InputError, match=r"line 2: .*code page uncertain.*UTF-8"):
        read(tmp_path, f"bus\n{text}\n".encode(encoding))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"PK\x03\x04\x14\x00\xff\x01", "not a text file"), ("ab".encode("utf-16")[:-1], "damaged")],
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_only_an_ordinary_file_within_the_limit_is_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    causes = {"pipe": "not an ordinary file", "huge": "limit is 256", "absent": "no such file"}
    for name, cause in (causes | {"x" * 5000: "cannot be read"}).items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


def test_a_folder_in_place_of_a_file_is_one_plain_problem(tmp_path):
    with pytest.raises(InputError) as caught:
        read_text(tmp_path)
    assert [problem.message for problem in caught.value.problems] == [
        "this is not an ordinary file"
    ]
