"""The watched folder. A file that is put into its subfolder N is imported for satellite N."""

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from django.conf import settings

# A file that changed within this time may still be being written.
SETTLE_S = 5
DONE, FAILED = "done", "failed"
_UNFINISHED = ".part", ".partial", ".tmp", ".filepart", ".crdownload"


def of_satellite(number: int) -> Path:
    return Path(settings.IMPORT_DIR) / str(number)


def ready_files() -> Iterator[tuple[int, Path]]:
    """The files that are ready to import, each with its satellite's number."""
    for folder in _entries(Path(settings.IMPORT_DIR)):
        is_number = folder.name.isascii() and folder.name.isdigit() and len(folder.name) < 10
        for path in _entries(folder) if is_number else ():
            if path.name.startswith(".") or path.suffix.lower() in _UNFINISHED:
                continue
            with suppress(OSError):
                # This is ctime, not mtime, since a copy may keep the mtime of its original.
                if path.is_file() and time.time() - path.stat().st_ctime >= SETTLE_S:
                    yield int(folder.name), path


def put_away(path: Path, cause: str = "") -> None:
    """Moves the file into `done`. With a `cause`, into `failed`, beside a text file with it."""
    (folder := path.with_name(FAILED if cause else DONE)).mkdir(exist_ok=True)
    names = (f"{number}-{path.name}" if number > 1 else path.name for number in count(1))
    target = next(folder / name for name in names if not (folder / name).exists())
    path.rename(target)
    if cause:
        target.with_name(f"{target.name[:200]}.why.txt").write_text(f"{cause}\n", "utf-8")


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []
