"""From a path to bytes and from bytes to text, within the limits on size."""

import codecs
import gzip
import io
import os
import re
import reprlib
import zipfile
import zlib
from pathlib import Path

from actuarial_bounds.errors import InputError

FilePath = str | os.PathLike[str]

#: Bytes of a file, also once it is unpacked. Each limit is well above real use.
MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
MAX_SHEET_CELLS = 20_000_000
#: How many times a file may grow when unpacked. Real workbooks grow 5 to 20 times.
MAX_EXPANSION = 100
#: Below this many unpacked bytes a file is quick to read however well it packs.
_SMALL = 10_000_000

ZIP = b"PK\x03\x04"
#: Every .xlsx workbook has a member of this name.
XLSX_PART = "[Content_Types].xml"
_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"%PDF-": "a PDF",
}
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


def check_limit(source: str, amount: int, limit: int, unit: str) -> None:
    """Refuse a file that is beyond a limit."""
    if amount > limit:
        raise InputError(f"{source} is too large: the limit is {limit:,} {unit}.")


def check_size(path: FilePath, limit: int = MAX_BYTES) -> int:
    """The size of a file, without reading it. One that is absent or too large is refused."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, not {reprlib.repr(path)}.")
    try:
        size = Path(path).expanduser().stat().st_size
    except (OSError, ValueError, RuntimeError) as error:
        raise _unreadable(path, error) from None
    check_limit(os.fspath(path), size, limit, "bytes")
    return size


def read_bytes(path: FilePath, limit: int = MAX_BYTES) -> bytes:
    """The contents of a file that is neither empty nor too large."""
    size, source = check_size(path, limit), os.fspath(path)
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(size or limit + 1)  # A pipe reports no size.
    except OSError as error:
        raise _unreadable(path, error) from None
    check_limit(source, len(data), limit, "bytes")
    if not data or data.isspace():
        raise InputError(f"{source} is empty.")
    return data


def _unreadable(path: FilePath, error: Exception) -> InputError:
    source, reason = os.fspath(path), getattr(error, "strerror", None) or error
    if re.search(r"[\x07-\x0d]", source):
        return InputError(
            f"{source!r} cannot be read: {reason}. A backslash in its name was taken for an "
            "escape, such as \\t for a tab. Write the path with forward slashes."
        )
    return InputError(f"{source} cannot be read: {reason}.")


def unpacked(data: bytes, source: str, limit: int = MAX_BYTES) -> bytes:
    """What gzip holds, or a zip archive of one file. Anything else is left as it is."""
    most = min(limit, _most_unpacked(data))
    try:
        if data.startswith(_GZIP):
            inner = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
        elif (
            data.startswith(ZIP)
            and XLSX_PART.encode() not in data
            and zipfile.is_zipfile(io.BytesIO(data))
        ):
            archive = open_archive(data, source)
            members = [member for member in archive.infolist() if not member.is_dir()]
            inner = archive.read(members[0]) if len(members) == 1 else data
        else:
            return data
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise _unreadable(source, error) from None
    check_limit(source, len(inner), most, "bytes, once unpacked")
    return inner


def _most_unpacked(data: bytes) -> int:
    return min(MAX_BYTES, max(_SMALL, MAX_EXPANSION * len(data)))


def open_archive(data: bytes, source: str) -> zipfile.ZipFile:
    """A zip archive, unless it would be too large once unpacked."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    # zipfile never returns more than the size that a member declares.
    size = sum(member.file_size for member in archive.infolist())
    check_limit(source, size, _most_unpacked(data), "bytes, once unpacked")
    return archive


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    r"""The text of a file, with ``\n`` for every line end.

    Without ``encoding`` it is the Unicode form that the file shows, or else Windows-1252.
    """
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{source} is {kind}, which is not read. Give the table as CSV.")
    encoding = encoding or _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_narrow(data, source)
    except (LookupError, TypeError):
        raise InputError(f"encoding must be a name such as 'cp1251', not {encoding!r}.") from None
    except UnicodeError as error:
        raise InputError(f"{source} is not {encoding} text: {error}. Set encoding.") from None
    if len(_CONTROL_CODES.findall(text[:4096])) > 8:
        raise InputError(f"{source} is neither text, a workbook nor Parquet.")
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
