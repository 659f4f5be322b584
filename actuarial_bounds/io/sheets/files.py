"""From a path to bytes, and from bytes to text."""

import codecs
import os
import re
import reprlib
from pathlib import Path

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.limits import MAX_BYTES, check_limit

FilePath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# Western words never have this many accented letters in a row; Cyrillic and Asian ones do.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|(?:[\x81-\x83].){3}")
_CONTROL_CODES = re.compile("[\x01-\x08\x0e-\x19]")


def read_bytes(path: FilePath) -> bytes:
    """The contents of a file that is neither empty nor beyond the size limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, not {reprlib.repr(path)}.")
    try:
        with Path(path).expanduser().open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            check_limit(os.fspath(path), size, MAX_BYTES, "bytes")
            data = file.read(size or MAX_BYTES + 1)  # A pipe reports no size.
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{os.fspath(path)} cannot be read: {reason}.") from None
    check_limit(os.fspath(path), len(data), MAX_BYTES, "bytes")
    if not data or data.isspace():
        raise InputError(f"{os.fspath(path)} is empty.")
    return data


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    r"""The text of a file, with ``\n`` for every line end.

    Without ``encoding`` it is the Unicode form that the file shows, or else Windows-1252.
    """
    encoding = encoding or _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_narrow(data, source)
    except (LookupError, TypeError):
        raise InputError(f"encoding must be a name such as 'cp1251', not {encoding!r}.") from None
    except UnicodeError as error:
        raise InputError(f"{source} is not {encoding} text: {error}. Set encoding.") from None
    if len(_CONTROL_CODES.findall(text[:4096])) > 8:
        raise InputError(f"{source} is neither text nor an .xlsx workbook.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    return text.lstrip("\ufeff").replace("\0", "").removesuffix("\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_narrow(data: bytes, source: str) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        pass
    if b"\0" not in data and (run := _OTHER_SCRIPT.search(data)):
        row = len(data[: run.end()].splitlines())
        raise InputError(
            f"{source}, row {row}: the text is neither UTF-8 nor Windows-1252. Save the file as "
            "UTF-8, or name its code page with encoding, such as encoding='cp1251'."
        )
    # Byte by byte, so that a UTF-8 file edited in a Windows program keeps both kinds of accent.
    return _STRAY_BYTES.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"),
        data.decode(errors="surrogateescape"),
    )
