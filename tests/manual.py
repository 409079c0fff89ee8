"""Reads the manual's examples, for the tests that run them."""

import re
from pathlib import Path


def code_blocks(page, language):
    """In their order on the page, which is given by its path in the repository."""
    return find_code_blocks((Path(__file__).parent.parent / page).read_text(), language)


def find_code_blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
