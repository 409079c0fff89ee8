import pytest

from apps.science.charts import light_curve


@pytest.mark.parametrize(
    ("first", "last", "ticks"),
    [
        (-8, 55.936, "0 10 20 30 40 50"),
        (0, 0.1, "0 0.02 0.04 0.06 0.08 0.1"),
        (100, 1099, "200 400 600 800 1000"),
    ],
)
def test_a_light_curve_has_round_ticks(first, last, ticks):
    drawn = light_curve([[first, 1], [last, 2]])
    assert [text for text, _ in drawn["ticks"]] == ticks.split()


def test_ticks_stand_at_their_times():
    assert dict(light_curve([[-10, 1], [30, 2]])["ticks"])["0"] == "25.0%"


def test_bins_of_no_width_give_no_curve():
    assert light_curve([[5, 1], [5, 2]]) is None
