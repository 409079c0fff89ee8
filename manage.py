#!/usr/bin/env python3
"""The `groundsys` subcommands, and Django's own."""

import os
import sys

from groundsys import cli


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] in (*cli.COMMANDS, "-h", "--help", "--version"):
        sys.exit(cli.main())
    from django.core.management import execute_from_command_line

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "groundsys.settings")
    execute_from_command_line()


if __name__ == "__main__":
    main()
