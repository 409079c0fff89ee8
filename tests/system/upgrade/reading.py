"""Finds the pages of stored rows, and what they say in each language."""

import re
from urllib.parse import urljoin, urlsplit

from tests.system.pages import FILES, kind_of

# From a listing of the API to the pages of its rows.
_PAGES = {
    "alarms/": "/alarms/{id}/",
    "alerts/": "/alerts/{id}/",
    "batches/": "/batches/{id}/",
    "commands/": "/commands/{id}/",
    "dictionaries/": "/dictionaries/{id}/",
    "keys/": "/keys/{id}/",
    "links/": "/links/{id}/",
    "orders/": "/commands/orders/{id}/",
    "records/": "/records/{id}/",
    "rejects/": "/rejects/{id}/",
    "sar/alerts/": "/rescue/alerts/{id}/",
    "sar/exports/": "/rescue/exports/{id}/",
    "satellites/": "/satellites/{number}/",
    "stacks/": "/commands/stacks/{id}/",
    "too/": "/too/{id}/",
}


def pages_of_rows(answers):
    return [page.format_map(row) for api, page in _PAGES.items() for row in answers[api]["results"]]


def walk(visitor, addresses):
    """Yields these, and one of each other kind that links lead to, each with its English page."""
    waiting = ["/", *addresses]
    seen = set(map(kind_of, waiting))
    while waiting:
        address = waiting.pop(0)
        page = visitor.open(address)
        yield address, page
        for link in (urljoin(address, href) for href in page.xpath("//a/@href")):
            is_page = not (urlsplit(link).scheme or FILES.search(link) or "format=" in link)
            if is_page and kind_of(link) not in seen:
                seen.add(kind_of(link))
                waiting.append(link)


def in_place_of(visitor, address, reason):
    """What the Chinese page has where the English one has this reason."""
    english = visitor.open(address)
    holders = english.xpath("//main//*[text()[contains(., $reason)]]", reason=reason)
    assert holders, f"{address} does not say {reason!r}"
    [holder] = visitor.open(address, "zh-CN").xpath(english.getroottree().getpath(holders[0]))
    return holder.text_content()


def is_translation(chinese, english):
    """It has the numbers and none of the words. Its wording is the catalogue's to change."""

    def all_of(pattern, text):
        return set(re.findall(pattern, text, re.ASCII))

    # What follows a colon is a value, such as a list of names.
    words = all_of(r"\b[a-z]{4,}\b", english.partition(": ")[0])
    return (
        bool(re.search("[\u4e00-\u9fff]", chinese))
        and all_of(r"\d+", english) <= all_of(r"\d+", chinese)
        and not words & all_of("[a-z]+", chinese)
    )
