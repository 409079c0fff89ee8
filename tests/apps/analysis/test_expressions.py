"""The language of derived parameters, and its arithmetic beside pandas's."""

import math
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from apps.telemetry.derived.evaluation import evaluate, inputs_of, joined, part_of
from apps.telemetry.derived.syntax import Call, Input, Name, Window, parse
from apps.telemetry.queries.series import Series
from groundsys.common.errors import ProtocolError


@pytest.fixture(autouse=True)
def _database():
    """These need none."""


def resolved(node):
    if isinstance(node, Call):
        return Call(node.function, tuple(map(resolved, node.arguments)))
    if isinstance(node, Window):
        return Window(node.function, resolved(node.argument), node.seconds)
    return Input(node.name, 20) if isinstance(node, Name) else node


def series(seconds, numbers, first_id=0):
    ids = first_id + np.arange(len(numbers))
    return Series(np.array(seconds, np.int64) * 10**6, np.array(numbers, float), ids)


def run(text, stretch=1000, **inputs):
    def stretches(whole):
        return (part_of(whole, slice(n, n + stretch)) for n in range(0, len(whole.times), stretch))

    tree = resolved(parse(text))
    return list(evaluate(tree, {name: stretches(inputs[name]) for name in inputs_of(tree)}))


def values(text, **inputs):
    return [
        found.notes[cause] or number
        for found in run(text, **inputs)
        for number, cause in zip(found.series.numbers.tolist(), found.causes, strict=True)
    ]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + x * 4 - 6 / x", 11),
        ("-x ^ 2", -9),
        ("2 ** x ** 2", 512),
        ("2 ^ -x", 0.125),
        ("12 / x / 2", 2),
        ("-x % 360", 357),
        ("0x10 + 1.5e1 + .5 + `x`", 34.5),
        ("(x > 2) + (x <= 2) + (x != 3) + (x == 3)", 2),
        ("not x > 5 and x or 0", 1),
        ("min(x, 2, 5) + max(x, 1) + abs(-x)", 8),
        ("round(x - 0.5) + round(0.5 - x) + round(0.49999999999999994)", 0),
        ("floor(x / 2) + ceil(x / 2)", 3),
        ("degrees(atan2(x, 0))", 90),
        ("ln(exp(x)) + log10(100) + sqrt(x * x)", pytest.approx(8)),
        ("sin(radians(10 * x))", pytest.approx(0.5)),
        ("if(x == 3, 7, 1 / 0)", 7),
        ("x < 0 and 1 / 0", 0),
        ("1 / 0 or x", 1),
        ("x and 1 / 0", "it divides by zero"),
        ("if(1 / 0, x, x)", "it divides by zero"),
        ("x % 0 > 1", "it divides by zero"),
        ("sqrt(-x) < 1", "sqrt gives no finite number"),
        ("1 / 10 ^ (200 * x)", "^ gives no finite number"),
        ("rate(x, 1 h)", "rate has too few valid samples in its window"),
    ],
)
def test_values(text, value):
    assert values(text, x=series([0], [3])) == [value]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "ends too early"),
        ("(x + 1", "ends too early"),
        ("x y", "'y' is not expected at character 3"),
        ("x \u00d7 2", "'\u00d7' is not expected at character 3"),
        ("P = x * 2", "only what follows the equals sign"),
        ("1 < x < 2", "Join two comparisons"),
        ("__import__('os')", "There is no function __import__"),
        ("abs(x, 1)", "arguments of abs must be 1"),
        ("mean(x)", "Give mean a window"),
        ("rate(x, 5 weeks)", "Give rate a window"),
        ("1e999", "too large"),
        ("0x" + "f" * 300, "too large"),
        ("(" * 400 + "x" + ")" * 400, "nested more than 20"),
        ("-" * 900 + "x", "nested more than 20"),
        ("x" * 1001, "at most 1000"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ProtocolError, match=cause):
        parse(text)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.lists(st.sampled_from([*"x1.(),+-^<='`[", " ", "mean(", "if(", "not ", " s"])).map("".join)
)
def test_any_text_is_read_or_refused(text):
    with suppress(ProtocolError):
        assert parse(text) == parse(f" {text} ")


def test_a_rate_is_for_each_second_and_passes_over_invalid_samples():
    x = series([0, 10, 20, 30, 90], [1, 3, math.nan, 9, 9])
    assert values("rate(x, 20 s)", x=x)[1:4] == [0.2, 0.2, 0.3]
    assert "too few" in values("rate(x, 20 s)", x=x)[4]


def is_partial(times, end, duration):
    inside = np.unique(times[(times > end - duration) & (times <= end)])
    longest_gap = np.diff([end - duration, *inside, end]).max()
    shortest_interval = np.diff(inside).min() if len(inside) > 1 else 0
    return longest_gap > max(duration / 4, 1.5 * shortest_interval)


@pytest.mark.parametrize(
    ("minutes", "mean_is_partial", "rate_is_partial"),
    [
        ([8, 9, 10], True, True),
        ([0, 1, 2, 9, 10], True, False),
        ([0, 1, 2, 4, 5, 6, 8, 9, 10], False, False),
        ([0, 5, 10], False, False),
        (range(11), False, False),
    ],
)
def test_a_partly_covered_window_is_partial(minutes, mean_is_partial, rate_is_partial):
    x = series([60 * minute for minute in minutes], [7] * len(minutes))
    for function, expected, complete in ("mean", mean_is_partial, 7), ("rate", rate_is_partial, 0):
        note = f"partial: the samples cover only a part of the window of {function}"
        assert values(f"{function}(x, 10 min)", x=x)[-1] == (note if expected else complete)


def test_one_huge_sample_spoils_only_its_own_windows():
    assert values("mean(x, 2 s)", x=series(range(4), [1e30, 1, 2, 3]))[2:] == [1.5, 2.5]


def test_two_packets_of_one_time_are_not_mixed_with_older_ones():
    x, y = series([0, 10], [1, 2]), series([0, 10], [1, 2], first_id=5)
    assert values("x - y", x=x, y=y) == [0] * 4


@pytest.mark.parametrize("stretch", [1, 7, 1000])
def test_windows_and_other_packets_agree_with_pandas_however_the_history_is_cut(stretch):
    random = np.random.default_rng(1)
    x = series(random.integers(0, 9, 300).cumsum() * 2, random.normal(size=300))
    y = series(random.integers(1, 30, 80).cumsum() * 2 + 1, random.normal(size=80), 1000)
    x.numbers[::17] = math.nan
    found = joined(one.series for one in run("mean(x, 1 min) * y", stretch, x=x, y=y))

    parts = [pd.DataFrame({"time": s.times, name: s.numbers}) for name, s in (("x", x), ("y", y))]
    table = pd.concat(parts).sort_values("time", kind="stable")
    held = pd.merge_asof(table[["time"]], parts[1], on="time", tolerance=20 * 10**6)
    means = table.set_index(pd.to_datetime(table.time, unit="us")).x.rolling("60s").mean()
    valid_times = x.times[np.isfinite(x.numbers)]
    means = means.mask([is_partial(valid_times, time, 60 * 10**6) for time in table.time])
    assert found.times.tolist() == table.time.tolist()
    assert 100 < np.isfinite(found.numbers).sum() < 300
    np.testing.assert_allclose(found.numbers, means.to_numpy() * held.y.to_numpy(), rtol=1e-9)
    whole = joined(one.series for one in run("mean(x, 1 min) * y", x=x, y=y))
    np.testing.assert_array_equal(found.numbers, whole.numbers)
