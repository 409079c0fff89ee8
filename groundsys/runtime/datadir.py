"""Where an installation keeps its files."""

import fcntl
import hashlib
import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from .errors import Failure

# Leaves room for a socket's name within the kernel's limit, and needs no quoting in a URL.
_SOCKET_SAFE = re.compile(r"[A-Za-z0-9_./-]{1,80}")


class InUse(Failure):
    """The failure to lock a data directory, because another process runs services in it."""


@dataclass(frozen=True)
class DataDirectory:
    """The folder in which one installation keeps its data, secrets and sockets."""

    path: Path

    @classmethod
    def locate(cls, default: str = "mission") -> DataDirectory:
        named = os.environ.get("GROUNDSYS_DATA_DIR")
        path = Path(named).expanduser() if named else default_root() / default
        return cls(path.resolve())

    def folder(self, name: str) -> Path:
        """A private folder inside, made on first use."""
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            (self.path / name).mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise Failure(f"cannot use the data directory {self.path}: {error.strerror}") from None
        return self.path / name

    @property
    def sockets(self) -> Path:
        """The `run` folder, by a path that a Unix socket can have."""
        run = self.path / "run"
        if _SOCKET_SAFE.fullmatch(str(run)):
            return run
        digest = hashlib.sha256(os.fsencode(run)).hexdigest()[:16]
        return Path("/tmp") / f"groundsys-{os.geteuid()}-{digest}"

    def secret(self, name: str) -> str:
        """32 random bytes in hex, made on first use."""
        file = self.folder("secrets") / name
        if not file.exists():
            # Linked into place whole, so that processes which start together agree on one key.
            with tempfile.NamedTemporaryFile("w", dir=file.parent) as draft:
                draft.write(secrets.token_hex(32))
                draft.flush()
                os.fsync(draft.fileno())
                with suppress(FileExistsError):
                    os.link(draft.name, file)
        return file.read_text().strip()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only one to run services here. The kernel frees the lock of a killed process."""
        with (self.folder("run") / "lock").open("a+") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                lock.seek(0)
                raise InUse(
                    f"groundsys is already running in {self.path} (process {lock.read()})"
                ) from None
            lock.truncate(0)
            lock.write(str(os.getpid()))
            lock.flush()
            with self._short_path():
                yield

    @contextmanager
    def _short_path(self) -> Iterator[None]:
        link, run = self.sockets, self.path / "run"
        if link == run:
            yield
            return
        if os.path.lexists(link):
            if link.lstat().st_uid != os.geteuid():
                raise Failure(f"{link} belongs to another user; have it removed")
            link.unlink()
        link.symlink_to(run)
        try:
            yield
        finally:
            link.unlink(missing_ok=True)


def default_root() -> Path:
    return platformdirs.user_data_path("groundsys")
