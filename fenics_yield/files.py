"""Reading users' text in any common encoding, and writing outputs atomically."""

import codecs
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fenics_yield.errors import InputError

type PathLike = str | os.PathLike[str]

MEGABYTE = 10**6


def require_file(path: Path, *, max_megabytes: int) -> None:
    """Refuse a file that is missing, empty or past its size limit."""
    try:
        if not path.exists():
            raise InputError(f"{path}: no such file")
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        if not path.is_file():
            raise InputError(f"{path}: is not a regular file")
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if size == 0:
        raise InputError(f"{path}: the file is empty")
    if size > max_megabytes * MEGABYTE:
        raise InputError(f"{path}: {size / MEGABYTE:.0f} MB is past the {max_megabytes} MB limit")


def read_text(path: Path, *, max_megabytes: int) -> str:
    """The text of a UTF-8, UTF-16 or Windows-1252 file, with plain newlines."""
    require_file(path, max_megabytes=max_megabytes)
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: not readable as text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: holds binary data, not text")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    if raw[:2].count(0) == 1:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def require_output_folder(folder: Path) -> None:
    """Refuse, before any long work, a folder that could not be written. Creates nothing."""
    try:
        existing = next(p for p in (folder, *folder.absolute().parents) if p.exists())
        if not existing.is_dir():
            raise InputError(f"{folder}: cannot be written, because {existing} is a file")
        with tempfile.TemporaryFile(dir=existing):
            pass
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


def require_output_file(path: Path) -> None:
    """Refuse, before any long work, a file that could not be written."""
    require_output_folder(path.parent)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give the name of a file")


@contextmanager
def staged(folder: Path, *, replaces: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` only once all are written.

    Files in `folder` that match a pattern in `replaces` are left over from a longer series
    of the same name, and are removed then.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as name:
            scratch = Path(name)
            yield scratch
            _publish(scratch, folder, replaces)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from None


def _publish(scratch: Path, folder: Path, replaces: Iterable[str]) -> None:
    # Deepest first, so that an index file never appears before the data that it names.
    written = sorted((p for p in scratch.rglob("*") if p.is_file()), key=lambda p: -len(p.parts))
    moves = {folder / source.relative_to(scratch): source for source in written}
    for target in moves:
        require_output_file(target)
    for target, source in moves.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)
    for pattern in replaces:
        for stale in set(folder.glob(pattern)) - set(moves):
            stale.unlink()


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write strict JSON atomically."""
    text = json.dumps(content, indent=2, allow_nan=False) + "\n"
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")
