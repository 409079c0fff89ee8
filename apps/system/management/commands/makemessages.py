"""Django's, which also takes the templates that our errors are made from."""

from django.core.management.base import CommandParser
from django.core.management.commands import makemessages

# Each function whose argument at this place is a text for people.
KEYWORDS = {
    "ProtocolError": 2,
    "Refused": 1,
    "NoValue": 1,
    "bad": 1,
    "malformed": 1,
    "_malformed": 1,
    "note": 1,
    "unusable": 1,
    "refusal": 2,
}


class Command(makemessages.Command):
    """Django's `makemessages`, extended to take the templates that our errors are made from."""

    xgettext_options = [
        *makemessages.Command.xgettext_options,
        *(f"--keyword={name}:{place}" for name, place in KEYWORDS.items()),
    ]
    msgmerge_options = [*makemessages.Command.msgmerge_options, "--no-fuzzy-matching"]

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        # No line numbers, which would change the catalogue with every edit.
        parser.set_defaults(all=True, no_obsolete=True, add_location="file", no_wrap=True)
        parser.set_defaults(ignore_patterns=["tests", "simulator"])
