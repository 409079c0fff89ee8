"""A beacon's ID, without the rest of its message."""

from groundsys.sar import forward


def test_a_first_generation_id_gives_its_country_and_protocol():
    user_protocol, china, test_user = 1, 412, 0b111
    digits = f"{user_protocol << 59 | china << 49 | test_user << 46 | 5:015X}"
    beacon = forward.decode(digits)
    assert (beacon.generation, beacon.country, beacon.protocol) == (1, china, "test user")
    assert (beacon.hex_id_15, beacon.id_only, beacon.position) == (digits, True, None)
