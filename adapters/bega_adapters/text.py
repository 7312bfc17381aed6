"""Text files as people save them: any Unicode form, and the code pages that can be told apart."""

import codecs
import re
from pathlib import Path

from bega.errors import InputError, Problem

MAX_FILE_BYTES = 256 * 2**20

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAVE_AS_UTF8 = "Save the file as UTF-8 (in a spreadsheet, as 'CSV UTF-8')"
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_WESTERN_SIGNS = frozenset("\xa0§©«®°±²µ·º»×€…\u2018\u2019„“”\u2013—")  # noqa: RUF001
_SAMPLE_CHARACTERS = 20_000


def read_text(path: Path | str, *, fallback: str | None = None) -> str:
    """The file's text, without a byte-order mark and with every line ending as a line feed.

    Raises `InputError` if it is missing, too large, not text, or in an uncertain encoding.
    `fallback` is the encoding to use when uncertain, where only ASCII carries meaning.
    """
    text = _decode(read_bytes(path), str(path), fallback)
    if "\0" in text:
        raise refusal(path, "this is not a text file", _SAVE_AS_UTF8)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path | str) -> bytes:
    """The content of an ordinary file within the size limit."""
    path = Path(path)
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise refusal(path, "this is not an ordinary file", "Give the path of a file")
        if size > MAX_FILE_BYTES:
            raise refusal(
                path,
                f"the file has {size / 2**20:,.0f} MiB, and the limit is {MAX_FILE_BYTES >> 20}",
                "Check that it is the right file, or split it by area",
            )
        return path.read_bytes()
    except InputError:  # a ValueError too
        raise
    except FileNotFoundError:
        raise refusal(path, "there is no such file", "Check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise refusal(
            path, f"the file cannot be read ({reason})", "Check the path and its permissions"
        ) from None


def refusal(file: Path | str, message: str, remedy: str, place: str = "") -> InputError:
    """The error for one problem that stops a file from being read any further."""
    return InputError([Problem(message, remedy, str(file), place)])


def _decode(content: bytes, file: str, fallback: str | None) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding or "utf-8").count("\n") + 1
        if b"\0" in content and not marked:
            raise refusal(file, "this is not a text file", _SAVE_AS_UTF8) from None
        if encoding:
            message = f"the file begins as {encoding.upper()} but is damaged here"
            raise refusal(file, message, _SAVE_AS_UTF8, f"line {line}") from None
        if fallback:
            return content.decode(fallback, "replace")
        if (text := _by_code_page(content)) is not None:
            return text
        shown = content[error.start : error.start + 4].hex(" ")
        message = f"the encoding is not UTF-8, and the bytes {shown} leave its code page uncertain"
        raise refusal(file, message, _SAVE_AS_UTF8, f"line {line}") from None


def _unmarked_utf16(content: bytes) -> str | None:
    """In UTF-16, every digit and separator has a zero byte on the same side."""
    even, odd = content[0:4096:2], content[1:4096:2]
    if odd.count(0) > len(odd) / 4 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 4 > odd.count(0):
        return "utf-16-be"
    return None


def _by_code_page(content: bytes) -> str | None:
    """The one reading that looks like a language, if there is exactly one.

    Statistical detectors need running prose; a table may hold a single accented id.
    """
    western = _western(content)
    simplified = _chinese(content, "gb18030", range(0xB0, 0xD8), first_trail=0xA1)
    if simplified is None:
        return western or _chinese(content, "cp950", range(0xA4, 0xC7), first_trail=0x40)
    # Capital Cyrillic and Greek letters, taken in pairs, are also common Chinese characters.
    alphabetic = not re.search(rb"[\x80-\xbf]", content)
    # Hangul fills the first bytes up to C8, and Chinese seldom stays that low for long.
    characters = {character for character in set(simplified) if not character.isascii()}
    korean = len(characters) >= 12 and all(c.encode("gb18030")[0] <= 0xC8 for c in characters)
    return None if western or alphabetic or korean else simplified


def _western(content: bytes) -> str | None:
    """Windows-1252, where accents stand alone or in pairs, as they do in Western words."""
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        return None
    for run in _NOT_ASCII.finditer(text):
        letters = [character for character in run[0] if character not in _WESTERN_SIGNS]
        neighbours = text[run.start() - 1 : run.start()] + text[run.end() : run.end() + 1]
        in_a_word = any(map(str.isalpha, neighbours))
        spaced = len(run[0].replace("\xa0", ""))
        if not all(map(str.isalpha, letters)) or spaced > (2 if in_a_word else 1):
            return None
    return text


def _chinese(content: bytes, encoding: str, common_leads: range, first_trail: int) -> str | None:
    """A double-byte code page, where most characters are from its block of common ones."""
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        return None
    sample = "".join(_NOT_ASCII.findall(text))[:_SAMPLE_CHARACTERS]
    codes = [character.encode(encoding, "replace") for character in sample]
    common = sum(
        (code[0] in common_leads or 0xA1 <= code[0] <= 0xA3) and code[-1] >= first_trail
        for code in codes
    )
    return text if common >= 0.7 * len(codes) else None
