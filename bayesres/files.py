"""Write files so that an interrupted run leaves the earlier ones whole."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from bayesres.errors import InputError


def digest(*facts: Any) -> str:
    """A name for plain data that is safe in a path."""
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:24]


@cache
def code_digest() -> str:
    """A hash of this package's source, so that no version uses what another cached."""
    # Neither the order nor the line ends may differ between a Windows client and Linux workers.
    files = sorted(Path(__file__).parent.rglob("*.py"), key=lambda file: file.parts)
    source = b"".join(file.read_bytes() for file in files).replace(b"\r\n", b"\n")
    return hashlib.sha256(source).hexdigest()


def shipped(name: str) -> Path:
    """A folder that a wheel carries inside the package, and a checkout beside it."""
    package = Path(__file__).parent
    return inside if (inside := package / f"_{name}").is_dir() else package.parent / name


def make_folder(folder: Path) -> None:
    """Make the folder if need be, and refuse now if nothing could be written there later."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"Cannot use {folder} as a folder: {cause}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write in {folder}: permission denied.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` once the block has ended well."""
    make_folder(path.parent)
    draft = path.with_name(f".{path.name}.{uuid4().hex[:8]}.part")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def read_json(path: Path) -> Any:
    """What an earlier run kept there, or None if it is missing or damaged."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """One process at a time runs the block, so that the others can use what the first has made.

    `path` is the lock's own file. A killed process frees it. Where the file system has no locks,
    the block runs all the same.
    """
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(path))
        yield
