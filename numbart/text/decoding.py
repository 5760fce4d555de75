"""Text files in whatever encoding and with whatever line ends they were saved."""

from __future__ import annotations

import codecs
import stat
from pathlib import Path

from numbart.errors import InputError
from numbart.mistakes import nearest

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as plain text or CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as plain text or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"{\\rtf": "rich text; save it as plain text",
}


def located(folder: Path, file: Path) -> Path:
    """A path relative to the case's folder, also when written with Windows' backslashes."""
    path, forward = folder / file, folder / str(file).replace("\\", "/")
    try:
        return forward if forward != path and not path.exists() else path
    except OSError:
        return path


def read_bytes(path: Path, megabytes: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a device or a pipe'}; name a file")
        if status.st_size > megabytes * 2**20:
            raise InputError(
                f"{path} has {status.st_size / 2**20:.0f} MB, over the limit of {megabytes} MB; shorten it"
            )
        data = path.read_bytes()
    except FileNotFoundError:
        close = nearest(path.name, (other.name for other in path.parent.glob("*")))
        raise InputError(f"{path} does not exist" + (f"; did you mean {close}?" if close else "")) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path} is {what}")
    return data


def decode(data: bytes, path: Path, code_page: str = "cp1252") -> str:
    """The text, with "\\n" for every line end. `code_page` serves for a file that is not Unicode."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    start = data[:4000]
    if encoding is None and 4 * start.count(0) > len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding} at byte {error.start}; save it again as UTF-8") from None
        text = data.decode(code_page, errors="replace")
    text = text.rstrip("\x1a").replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: this is not text; save the file again as UTF-8")
    return text


def read_text(path: Path, megabytes: int) -> str:
    return decode(read_bytes(path, megabytes), path)
