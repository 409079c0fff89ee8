import argparse

from .installation import user_named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="the user's login name")


def run(arguments: argparse.Namespace) -> None:
    with user_named(arguments.name) as user:
        from apps.accounts.services import reset_password

        print(f"Password: {reset_password(None, user)}")
