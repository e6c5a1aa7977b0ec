"""Reading files as people save them, and writing files that are never left half done."""

import codecs
import itertools
import os
import re
import stat
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from crn import _limits
from crn._errors import Error, ModelError, located, suggestion

_read: ContextVar[list[str]] = ContextVar("read")
PathLike = str | os.PathLike[str]

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PACKED = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or export it as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; export it as CSV or plain text",
    b"{\\rtf": "rich text; save it as plain text",
    b"%PDF-": "a PDF; copy the text out of it",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
}
# A writer must escape these within a name.
UNICODE_LINE_ENDS = "\x85\u2028\u2029"
_XML_ENCODING = rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']"""


def checked_path(path: object) -> str:
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str):
        raise ModelError(f"expected the path of a file, not {path!r:.40}.")
    return text


@contextmanager
def files_read() -> Iterator[list[str]]:
    """Lists the files that `read_text` reads in the block, such as those that a model names."""
    paths: list[str] = []
    token = _read.set(paths)
    try:
        yield paths
    finally:
        _read.reset(token)


def read_text(path: PathLike) -> str:
    """Read a text file, whatever its encoding.

    UTF-8, UTF-16 and UTF-32 are recognised, and an XML declaration is believed. Nothing marks a
    legacy code page, so one is read as Windows-1252 with a warning that shows the outcome.

    Args:
        path: the file.

    Returns:
        Its text, with `\\n` as the line ends.
    """
    source = checked_path(path)
    raw = _read_bytes(source)
    _read.get([]).append(source)
    for signature, what in _PACKED.items():
        if raw.startswith(signature):
            raise located(source, f"this is not a text file: it is {what}.")
    text = _decode(raw, source)
    if "\0" in text:
        raise located(source, "this is not a text file. Save it as plain UTF-8 text.")
    # Files that were joined keep a byte-order mark each.
    return unix_lines(text).lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")


def _read_bytes(source: str) -> bytes:
    limit = _limits.FILE_BYTES
    raw = bytearray()
    try:
        with open(source, "rb") as file:
            # A pipe reports no size, so the limit is also checked while reading.
            size = os.fstat(file.fileno()).st_size
            while max(size, len(raw)) <= limit and (chunk := file.read(2**20)):
                raw += chunk
    except FileNotFoundError:
        raise located(source, f"there is no such file.{_similar_file(Path(source))}") from None
    except IsADirectoryError:
        raise located(source, "this is a folder, not a file.") from None
    except (OSError, ValueError) as error:
        raise located(source, f"cannot read this file: {_reason(error)}.") from None
    if max(size, len(raw)) > limit:
        raise located(source, f"the file is larger than the limit of {limit / 2**20:g} MiB.")
    return bytes(raw)


def _similar_file(path: Path) -> str:
    try:
        return suggestion(path.name, os.listdir(path.parent))
    except OSError:
        return ""


def _decode(raw: bytes, source: str) -> str:
    encoding = _marked_encoding(raw)
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        before = raw[: error.start].decode(encoding or "utf-8", "replace")
        line = unix_lines(before).count("\n")
    except (LookupError, UnicodeError):
        raise located(source, f"the encoding '{encoding}' is unknown. Save it as UTF-8.") from None
    where = f"{source}:{line + 1}"
    if encoding:
        raise located(where, f"the file is marked as {encoding}, but this line is not. Resave it.")
    if b"\0" in raw:
        return raw.decode("latin-1")  # not text at all, which the caller reports
    text = raw.decode("cp1252", "replace")
    if "\ufffd" in text or not raw.decode("utf-8", "ignore").isascii():
        raise located(where, "this line is not UTF-8, and its encoding is unclear. Save as UTF-8.")
    words = unix_lines(text).split("\n")[line].split(" ")
    sample = next(word for word in words if not word.isascii())[:60]
    warnings.warn(
        f"{where}: the file is not UTF-8, so it was read as Windows-1252, which gives {sample!r}"
        " here. Save it as UTF-8 to be sure of such characters.",
        stacklevel=3,
    )
    return text


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in most of the even, or most of the odd, bytes.
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(_XML_ENCODING, head)
    # An editor that saves in another encoding leaves a declaration of UTF-8 or UTF-16 as it was.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def unix_lines(text: str) -> str:
    """Whatever an editor may show as a line break is one, or a comment would hide what follows."""
    for line_end in ("\r\r\n", "\r\n", *"\r\v", *UNICODE_LINE_ENDS):
        text = text.replace(line_end, "\n")
    return text.replace("\n\f", "\n").replace("\f", "\n")


def check_writable(path: PathLike) -> None:
    """Raise a `ModelError` now if `atomic_path(path)` would be refused later.

    Args:
        path: the file that is to be written.
    """
    if not is_stream(path):
        _create_beside(path).unlink()


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Write a file in a `with` block, so that a failure leaves any old file whole.

    An old file keeps its permissions, and a link its target. If the old file cannot be replaced, as
    when a spreadsheet on Windows has it open, the error says where the new one was kept.

    Args:
        path: the file to write. A pipe or a device, such as `/dev/stdout`, is not replaced but
            given the finished contents.

    Yields:
        A temporary path with the same extension, which replaces `path` if the block succeeds.
    """
    stream = is_stream(path)
    temporary = _create_elsewhere(path) if stream else _create_beside(path)
    finished = False
    try:
        yield temporary
        if stream:
            _pour(temporary, path)
        else:
            with open(temporary, "r+b") as file:
                os.fsync(file.fileno())
            finished = True
            _replace(temporary, Path(os.path.realpath(path)))
    except BrokenPipeError:
        raise
    except OSError as error:
        kept = "" if stream or not os.path.exists(path) else " The old file is unchanged."
        message = f"{os.fspath(path)}: writing failed: {_reason(error)}.{kept}"
        if finished and temporary.exists():
            with suppress(OSError):
                temporary = temporary.rename(free_name(path, "new"))
            raise _KeptElsewhere(f"{message} The new contents are in {temporary}.") from error
        raise Error(message) from error
    finally:
        if not finished:
            with suppress(OSError):
                temporary.unlink()


class _KeptElsewhere(Error):
    """A file was written whole, but not under the name that was asked for."""


def save_somewhere(save: Callable[[str], None], path: str) -> None:
    """Call `save(path)`. If that fails, save in another folder, and say so in the error."""
    import tempfile

    try:
        save(path)
    except _KeptElsewhere:
        raise
    except Error as error:
        name = Path(path).name if Path(path).suffix else "result.csv"
        for folder in (os.getcwd, tempfile.gettempdir):
            with suppress(Error, OSError):
                save(spare := free_name(Path(folder(), name), "new"))
                break
        else:
            raise
        raise _KeptElsewhere(f"{error} The result is in {spare} instead.") from error


def free_name(path: PathLike, tag: str) -> str:
    """`out.tag.csv` for `out.csv`, numbered where that is taken."""
    whole = Path(path)
    tags = (f"{tag}-{number}" if number > 1 else tag for number in itertools.count(1))
    names = (str(whole.with_stem(f"{whole.stem}.{each}")) for each in tags)
    return next(name for name in names if not os.path.lexists(name))


def is_stream(path: PathLike) -> bool:
    if _descriptor(path) is not None:
        return True
    try:
        mode = os.stat(path).st_mode
    except (OSError, ValueError):
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


def _descriptor(path: PathLike) -> int | None:
    """The open file that `path` names. If it is a regular one, its position must be kept."""
    name = os.path.abspath(checked_path(path))
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,9})", name)
    return int(numbered[1]) if numbered else {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def _create_beside(path: PathLike) -> Path:
    source = os.fspath(path)
    try:
        target = Path(os.path.realpath(source))
        if not source or source.endswith(("/", os.sep)) or target.is_dir():
            raise ModelError(f"'{source}' is a folder. Give the name of a file.")
        if not target.parent.is_dir():
            raise located(source, f"the folder '{target.parent}' does not exist. Create it first.")
        with suppress(FileNotFoundError):
            target.stat()  # `exists` may hide that a name is too long, or is a loop of links
        if target.exists() and not os.access(target, os.W_OK):
            raise located(source, "this file is read-only. Choose another name.")
        name = f".{target.stem[:40]}.{os.urandom(6).hex()}{Path(source).suffix[:20]}"
        temporary = target.with_name(name)
        # A private file's new contents are private from the start.
        temporary.touch(0o600 if target.exists() else 0o666, exist_ok=False)
    except (OSError, ValueError) as error:
        raise located(source, f"cannot write here: {_reason(error)}.") from None
    return temporary


def _create_elsewhere(path: PathLike) -> Path:
    import tempfile

    descriptor, name = tempfile.mkstemp(Path(path).suffix)
    os.close(descriptor)
    return Path(name)


def _pour(temporary: Path, stream: PathLike) -> None:
    import shutil

    descriptor = _descriptor(stream)
    target = stream if descriptor is None else os.dup(descriptor)
    with open(target, "wb") as sink, open(temporary, "rb") as source:
        shutil.copyfileobj(source, sink)


def _replace(temporary: Path, target: Path) -> None:
    # Not every file system has permissions, owners or folders that can be synced.
    with suppress(OSError, AttributeError):
        old = target.stat()
        temporary.chmod(stat.S_IMODE(old.st_mode))
        os.chown(temporary, old.st_uid, old.st_gid)
    os.replace(temporary, target)
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _reason(error: Exception) -> str:
    number = getattr(error, "errno", None)
    return os.strerror(number).lower() if number else str(error)
