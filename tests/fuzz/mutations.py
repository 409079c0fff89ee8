"""Small changes to valid samples, which reach further into a parser than noise does."""

import copy
import json
import re

from lxml import etree

NUMBERS = [
    *("0", "1", "-1", "2", "3", "7", "9", "16", "63", "64", "65", "255", "65536", "0.5", "-0.0"),
    *("4294967296", str(2**63), str(2**64), "9" * 30, "9" * 390, "-" + "9" * 390, "9" * 5000),
    *("1e308", "-1e308", "1e999", "5e-324", "1e-999", "INF", "-INF", "NaN", "0x" + "f" * 390),
    *("9" * 308, "-" + "9" * 308),
]
TIMES = [
    *("0001-01-01T00:00:00", "9999-12-31T23:59:59.999999", "0001-01-01T00:00:00+23:59"),
    *("2026-02-30", "2026-01-31T12:00:00Z", "PT0S", "-PT1S", "P" + "9" * 390 + "D"),
]
WORDS = [
    *("", " ", "true", "false", "x", "%s", "²", "٣", "伽马", "00", "a.b", "a[0]", "a[²]", "/"),
    *("..", "../..", "[]", "[1, 2]", "[[1]]", "{}", '{"x": 1}', "[" * 2000, "x" * 5000),
]
TEXTS = NUMBERS + TIMES + WORDS
VALUES = [
    *(None, True, 0, 1, -1, 0.5, 2**64, 10**400, 1e308, float("inf"), float("nan"), "\0"),
    *("\ud800", [], [None], [1, 2], [[1], [2]], {}, {"x": 1}, {"hex": 1}, {"time": []}),
]
CHARSETS = ["utf-16", "utf-32-be", "gb18030", "utf-8-sig", "utf-7", "latin-1"]
DECLARED = [*CHARSETS, "hex", "idna", "punycode", "unicode_escape", "undefined", "rot13", "x"]


def some(random):
    return range(random.choice([1, 1, 2, 3, 6]))


def of_bytes(random, sample):
    data = bytearray(sample)
    for _ in some(random):
        at, size = random.randint(0, len(data)), random.choice([1, 1, 2, 4, 16])
        match random.randrange(7):
            case 0:
                del data[at : at + size]
            case 1:
                del data[at:]
            case 2:
                data[at:at] = data[at : at + size]
            case 3:
                data[at : at + size] = random.choice([b"\0", b"\xff", b"\1", b"\x99"]) * size
            case 4 if at < len(data):
                data[at] ^= 1 << random.randrange(8)
            case _:
                data[at : at + size] = random.randbytes(size)
    return bytes(data)


def of_words(random, sample):
    parts = re.split(r"([\s,]+)", sample)
    for _ in some(random):
        parts[random.randrange(len(parts))] = random.choice(random.choice([TEXTS, parts]))
    return "".join(parts)


def of_json(random, sample):
    data = copy.deepcopy(sample)
    for _ in some(random):
        key = random.choice(list(sample))
        data[key] = value(random)
        if random.random() < 0.2:
            del data[key]
    return json.dumps(data)


def of_xml(random, sample):
    root = etree.fromstring(sample.encode())
    for _ in some(random):
        if not (elements := list(root.iterdescendants("{*}*"))):
            break
        one, other = random.choice(elements), random.choice(elements)
        if random.random() < 0.5:
            _change_value(random, elements)
            continue
        match random.randrange(6):
            case 0:
                one.getparent().remove(one)
            case 1:
                one.addnext(copy.deepcopy(one))
            case 2:
                one.append(copy.deepcopy(other))
            case 3 if one is not other:
                first, second = copy.deepcopy(one), copy.deepcopy(other)
                one.getparent().replace(one, second)
                other.getparent().replace(other, first)
            case 4:
                # To a tag that suits the place, such as another type or encoding.
                place = one.getparent().tag
                one.tag = random.choice([e.tag for e in elements if e.getparent().tag == place])
            case _:
                one.attrib.update(other.attrib)
    return etree.tostring(root, encoding="unicode")


def _change_value(random, elements):
    places = [(e, name) for e in elements for name in e.attrib]
    places += [(e, None) for e in elements if (e.text or "").strip()]
    if not places:
        return
    element, name = random.choice(places)
    alike = [e.get(name) if name else e.text for e, other in places if other == name]
    text = random.choice(random.choice([NUMBERS, TEXTS, alike]))
    if name and name.endswith("Ref") and random.random() < 0.3:
        text = element.get(name) + random.choice([".x", "/y", "[0]", f"[{random.choice(NUMBERS)}]"])
    if name is None:
        element.text = text
    elif random.random() < 0.1:
        del element.attrib[name]
    else:
        element.set(name, text)


def value(random):
    return random.choice(random.choice([TEXTS, VALUES]))


def saved(random, text):
    """Mostly as UTF-8; else in another charset, with a false declaration, or damaged."""
    match random.randrange(12):
        case 0:
            return text.encode(random.choice(CHARSETS), "replace")
        case 1:
            declaration = f'<?xml version="1.0" encoding="{random.choice(DECLARED)}"?>'
            return (declaration + text).encode("gb18030")
        case 2:
            return of_bytes(random, text.encode())
    return text.encode()
