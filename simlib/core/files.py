"""Finding the data that come with the package, and writing a file whole or not at all."""

import os
import secrets
from pathlib import Path


def data_file(name: str) -> Path:
    """A file of the data folder, which is inside an installed package or beside a checkout's."""
    package = Path(__file__).parents[1]
    return (package if (package / "data").is_dir() else package.parent) / "data" / name


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` with `content`. If anything fails, what was there stays as it was."""
    unfinished = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        with unfinished.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        unfinished.unlink(missing_ok=True)
