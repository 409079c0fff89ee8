"""Finds one page of each kind by following links, and says what is wrong with it."""

import re
from urllib.parse import parse_qs, urlsplit

from axe_playwright_python.base import AXE_SCRIPT

FILES = re.compile("^/api/|/files/|/payload/|/frames/|/again/")
# Queries that choose another page, and not other rows.
CHOICES = {"name", "raw", "upload", "stack", "kind", "alert"}
AXE = """async (options) => (await axe.run(document, options)).violations
    .filter((found) => ["serious", "critical"].includes(found.impact))
    .map((found) => `${found.id}: ${found.nodes[0].html.slice(0, 200)}`)"""


def kind_of(address):
    parts = urlsplit(address)
    return re.sub(r"\d+", "N", parts.path), *sorted(CHOICES & parse_qs(parts.query).keys())


def walk(page, start="/"):
    """Yields each address while the page shows it."""
    waiting, seen = [start], {kind_of(start)}
    while waiting:
        address = waiting.pop(0)
        assert page.goto(address).ok, address
        page.locator("[data-when=live]").wait_for()
        yield address
        for link in page.locator("a[href]").evaluate_all(
            "all => all.filter(a => a.pathname).map(a => a.pathname + a.search)"
        ):
            if kind_of(link) not in seen and not FILES.search(link):
                seen.add(kind_of(link))
                waiting.append(link)


def faults_of(page):
    """Errors in the console, sideways scrolling, and axe-core's serious findings in both themes."""
    said = page.console_messages(filter="since-navigation")
    found = [f"console: {message.text}" for message in said if message.type == "error"]
    if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
        found.append("width: more than the window's")
    page.evaluate(AXE_SCRIPT)
    for theme, rules in ("light", {}), ("dark", {"runOnly": ["color-contrast"]}):
        page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
        found += page.evaluate(AXE, {"resultTypes": ["violations"], **rules})
    return found
