"""For the subcommands that work on an installation that must already exist."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.errors import Failure
from groundsys.runtime.system import database

if TYPE_CHECKING:
    from apps.accounts.models import User


def existing_directory() -> DataDirectory:
    """Without this check, a wrong GROUNDSYS_DATA_DIR would create an empty installation."""
    directory = DataDirectory.locate()
    if not os.environ.get("DATABASE_URL") and not (directory.path / "postgres").exists():
        raise Failure(f"there is no installation in {directory.path}; set GROUNDSYS_DATA_DIR")
    return directory


@contextmanager
def user_named(name: str) -> Iterator[User]:
    """The database is open for as long as the block runs."""
    directory = existing_directory()
    with database(directory):
        from apps.accounts.models import User

        if (user := User.objects.filter(username=name).first()) is None:
            raise Failure(f"there is no user {name!r} in {directory.path}")
        yield user
