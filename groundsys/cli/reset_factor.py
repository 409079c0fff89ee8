import argparse

from .installation import user_named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="the user's login name")


def run(arguments: argparse.Namespace) -> None:
    with user_named(arguments.name) as user:
        from apps.accounts.signing_in import factors

        had_one = factors.remove(None, user)
    print(f"{user} has no second factor{' now' if had_one else ', so nothing has changed'}.")
