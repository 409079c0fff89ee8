"""Beacon messages built from the standards' bit tables, with a BCH encoder of their own."""

BEACON = "9934039823D0000"
CHINESE = "救援已出发，请保持信标开启。"


def fields(last, values):
    """`values` maps the first and last bit of a field, or one bit, to its content."""
    bits = ["0"] * (last + 1)
    for place, value in values.items():
        start, end = (place, place) if isinstance(place, int) else place
        assert 0 <= value < 1 << (end - start + 1)
        bits[start : end + 1] = f"{value:0{end - start + 1}b}"
    return "".join(bits)


def protected(data, generator):
    rest = list(map(int, data + "0" * (len(generator) - 1)))
    for at in range(len(data)):
        if rest[at]:
            for step, bit in enumerate(generator):
                rest[at + step] ^= int(bit)
    return data + "".join(map(str, rest[len(data) :]))


def first(values):
    bits = fields(144, {25: 1, (27, 36): 412} | values)
    tail = protected(bits[107:133], "1010100111001") if bits[25] == "1" else bits[107:113]
    whole = protected(bits[25:86], "1001101101100111100011") + tail
    return f"{int(whole, 2):0{len(whole) // 4}X}"


def rls(more=None):
    """A PLB at 30.5 N + 3'20", 122 E - 10', which asks BDS for a type I."""
    identity = {(37, 40): 0b1101, (41, 42): 0b10, (43, 52): 153, (53, 66): 77}
    position = {(68, 75): 61, (77, 85): 244, 115: 1, (116, 119): 3, (120, 123): 5, (125, 128): 10}
    return first(identity | position | {107: 1, 109: 1, (113, 114): 0b11} | (more or {}))


def second(more=None):
    """An EPIRB at 30.5 N, 122.25 W."""
    identity = {(1, 16): 230, (17, 30): 573, (31, 40): 412, (138, 140): 1, (141, 154): 0x3FFF}
    position = {(45, 51): 30, (52, 66): 16384, 67: 1, (68, 75): 122, (76, 90): 8192}
    data = fields(202, identity | position | (more or {}))[1:]
    return f"{int(protected(data, '1110001111110101110000101110111110011110010010111'), 2):063X}"


def flipped(digits, places):
    """Places count from the last bit."""
    return f"{int(digits, 16) ^ sum(1 << place for place in places):0{len(digits)}X}"
