"""Text and JSON files as people's editors save them."""

import codecs
import json
import re
from pathlib import Path
from typing import Any, BinaryIO

from engine.errors import InputError
from engine.io.files import reading, replacing

_LONGEST_BYTES = 32 << 20
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Bytes that Windows-1252 lacks or that no text holds, and runs of letters beyond ASCII, as in Cyrillic or Chinese.
_NOT_WESTERN = re.compile(rb"[\0-\x08\x0e-\x19\x81\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{4}")


def decode_text(file: BinaryIO, notices: list[str] | None = None) -> str:
    """The text of a file in UTF-8, -16 or -32, or in Windows-1252, with every line ending made a newline.

    Windows-1252 is Excel's plain CSV in western Europe and America. It cannot be told from other code pages, so a
    sentence on it is added to `notices`. Text in another script is refused.
    """
    raw = file.read(_LONGEST_BYTES + 1)
    if len(raw) > _LONGEST_BYTES:
        raise InputError(f"it is larger than {_LONGEST_BYTES >> 20} MB, too large for a table or settings.")
    unmarked = "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else "utf-8"
    try:
        text = raw.decode(next((name for mark, name in _MARKS.items() if raw.startswith(mark)), unmarked))
    except UnicodeDecodeError as error:
        if _NOT_WESTERN.search(raw) or not raw.decode(errors="ignore").isascii():  # Or it is partly UTF-8.
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not Unicode text. If it is a text file, save it as UTF-8.") from error
        text = raw.decode("cp1252")
        if notices is not None and (word := re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)):
            advice = f"If {word[0]!r} is not what it says, save it as UTF-8."
            notices.append(f"{Path(file.name).name} is not Unicode text, and was read as Windows-1252. {advice}")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def encoding_notices(path: Path) -> tuple[str, ...]:
    """What a user should know of how `decode_text` reads this file."""
    notices: list[str] = []
    with reading(path) as file:
        decode_text(file, notices)
    return tuple(notices)


def read_json(path: Path) -> dict[str, Any]:
    """The one JSON object that a file holds. Anything else is an `InputError` that names the file and the fault."""
    with reading(path) as file:
        text = decode_text(file, legacy := list[str]())
        if legacy:
            raise InputError("it is not Unicode text, as JSON must be. Save it as UTF-8.")
        try:
            content = json.loads(text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            raise InputError(
                f"it is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}.{_hint(error)}"
            ) from error
        except InputError:
            raise
        except (RecursionError, ValueError) as error:
            raise InputError("its JSON is nested too deeply, or holds a number that is too long.") from error
        if not isinstance(content, dict):
            raise InputError("it should hold one JSON object, in braces.")
        return content


def _hint(error: json.JSONDecodeError) -> str:
    """What editors and keyboards do to JSON. A comma also parts entries, so it cannot be read as a decimal mark."""
    before, after = error.doc[max(error.pos - 2, 0) : error.pos], error.doc[error.pos : error.pos + 1]
    if re.fullmatch(r"\d,\d", before + after):
        return " Write numbers with a decimal point, not a comma."
    if re.search(r",\s*[]}]\Z", error.doc[: error.pos + 1]):
        return " Take out the comma after the last entry."
    if after and after in "“”„‘’'":
        return ' Use straight double quotation marks (").'
    return " JSON has no comments." if after in ("#", "/") else ""


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"{key!r} is given twice in one object.")
        content[key] = value
    return content


def write_text(path: Path, text: str) -> None:
    """Write `text` as UTF-8, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode("utf-8", errors="backslashreplace"))


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write one JSON object, indented, whole or not at all."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")
