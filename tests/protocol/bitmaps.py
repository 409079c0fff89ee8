"""Bitmaps as the tests write them."""


def from_text(text):
    return int(text.ljust(128, "0"), 2)
