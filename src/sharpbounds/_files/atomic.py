"""Files are written whole or not at all, and never over an input."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sharpbounds._base.errors import InputError

PathLike = str | os.PathLike[str]


def check_destination(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse a path that cannot be written or is one of `inputs`; return it with links resolved."""
    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist.")
        if target.exists():
            # samefile sees through hard links and file systems that ignore letter case.
            for source in inputs:
                if os.path.exists(source) and target.samefile(source):
                    raise InputError(
                        f"Cannot write {path}: that would overwrite the input {source}. "
                        "Choose another name."
                    )
            if not target.is_file():
                raise InputError(f"Cannot write {path}: it is not a regular file.")
            if not os.access(target, os.W_OK):
                raise InputError(f"Cannot write {path}: the file is read-only.")
        if not os.access(target.parent, os.W_OK | os.X_OK):
            raise InputError(f"Cannot write {path}: no permission to write in {target.parent}.")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    return target


@contextmanager
def atomic_write(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path, which becomes `path` if the block succeeds and vanishes if not.

    The scratch file has the same suffix as `path`, for writers that choose a format by it.
    """
    target = check_destination(path, inputs)
    # In the same folder, since a rename is atomic only within one file system.
    scratch = target.with_name(f".partial-{os.urandom(8).hex()}{Path(path).suffix}")
    try:
        scratch.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, scratch)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        scratch.unlink(missing_ok=True)
