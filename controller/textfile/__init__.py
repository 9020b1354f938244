"""The one place where users' files become text."""

import codecs
import gzip
import io
import mmap
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.errors import InputError

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = "chargequote.windows"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS, _as_windows_text)


def read_text(path: Path, max_mib: int, *, lossy: bool = False) -> str:
    """Read a file, gzipped or not, in the encoding that it marks, with plain line ends.

    `lossy` reads what is not valid as Windows-1252. It is for callers that use little but the
    ASCII in a file, and so need not know its code page.
    """
    data = read_bytes(path, max_mib)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, _WINDOWS if lossy else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not valid text. Save it as UTF-8.") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def text_lines(data: bytes) -> Iterator[str]:
    """The lines of a lossy `read_text`, with no copy of the whole."""
    lines = io.TextIOWrapper(io.BytesIO(data), _encoding(data), _WINDOWS)
    return (line.lstrip("\ufeff").rstrip("\x1a") for line in lines)


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        # The frames hold what filled the memory, and the message needs a little.
        error.__traceback__ = None
        raise InputError(
            f"{path}: too large for this machine's memory. Export a shorter time."
        ) from None


def require_memory(size: int) -> None:
    """Fail now, and not after minutes of work. The system is only asked, so this costs nothing."""
    try:
        mmap.mmap(-1, size + 1).close()
    except OSError:
        raise MemoryError from None


def ends_mid_line(path: Path) -> bool:
    """Whether a file stops in a number, as one may that is still being written."""
    try:
        with path.open("rb") as file:
            is_packed = file.read(2) in (b"\x1f\x8b", b"PK")
            file.seek(-1, os.SEEK_END)
            return not is_packed and file.read(1) in b'0123456789.,;-"'
    except OSError:
        return False


def read_bytes(path: Path, max_mib: int) -> bytes:
    limit, data = max_mib * 2**20, io.BytesIO()
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            # In pieces, since one read would set the whole limit aside.
            while data.tell() <= limit and (piece := source.read(2**20)):
                data.write(piece)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged ({error}). Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    if data.tell() > limit:
        raise InputError(f"{path}: larger than the limit of {max_mib} MiB.")
    return data.getvalue()


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:4:2] == b"\0\0":
        return "utf-16-le"
    if data[0:4:2] == b"\0\0":
        return "utf-16-be"
    return "utf-8"
