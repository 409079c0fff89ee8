import argparse

from django.db import transaction

from apps.accounts.roles import Role
from apps.accounts.token_lifetime import DEFAULT_TOKEN_DAYS, MAX_TOKEN_DAYS
from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.system import database

from .options import number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME")
    parser.add_argument("--role", required=True, type=str.lower, choices=Role.values)
    parser.add_argument(
        "--satellite",
        type=int,
        action="append",
        metavar="N",
        help="limit the user to this satellite; repeat it for several",
    )
    parser.add_argument(
        "--token-days",
        type=number(int, 1, MAX_TOKEN_DAYS),
        default=DEFAULT_TOKEN_DAYS,
        metavar="DAYS",
        help="the lifetime of the API token (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> None:
    directory = DataDirectory.locate()
    with database(directory), transaction.atomic():
        from apps.accounts import services

        user, password = services.create_user(None, arguments.name, arguments.role)
        services.limit_user(None, user, arguments.satellite)
        token = services.create_token(None, user, "adduser", arguments.token_days)
    print(f"Created the {user.role} {user} in {directory.path}")
    print(f"Password: {password}")
    print(f"API token, valid for {arguments.token_days} days:")
    print(token)
