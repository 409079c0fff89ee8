"""The scheduler, against properties and against a search of every second."""

import math
from itertools import combinations, pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from groundsys.astro.scheduling import Slew, Taken, Visit, Why, Wish, place, without

SLEW = Slew(deg_per_s=10, settle_s=2)
HERE = 0.0, 0.0
positions = st.tuples(st.floats(0, 359), st.floats(-90, 90))


@st.composite
def spans(draw):
    edges = sorted(draw(st.sets(st.integers(0, 1000), max_size=12)))
    return list(zip(edges[::2], edges[1::2], strict=False))


@st.composite
def plans(draw):
    ranks = st.sampled_from([0, 1, 2, math.inf])
    return [
        Taken(key, *span, draw(st.none() | positions), draw(ranks))
        for key, span in enumerate(draw(spans()))
    ]


wishes = st.builds(
    Wish,
    position=positions,
    rank=st.integers(0, 2),
    earliest=st.integers(0, 300),
    open_times=spans(),
    visits=st.lists(st.integers(1, 200).map(Visit), min_size=1, max_size=3),
    cadence_s=st.integers(0, 200),
    least_piece_s=st.sampled_from([5, 30, math.inf]),
    overrun_s=st.sampled_from([0, 7]),
)


def clashes(start, end, wish, taken):
    slew_s = SLEW.seconds(taken.position, wish.position)
    return start < taken.end + slew_s and taken.start - slew_s < end


@settings(max_examples=300)
@given(wishes, plans())
def test_a_placement_is_visible_whole_and_in_nobodys_way(wish, plan):
    if (placement := place(wish, plan, SLEW)) is None:
        return
    pieces = placement.pieces
    for piece in pieces:
        assert piece.start >= wish.earliest
        assert piece.end - piece.start == piece.exposure_s + wish.overrun_s
        assert any(start <= piece.start and piece.end <= end for start, end in wish.open_times)
    assert all(a.end + SLEW.settle_s <= b.start for a, b in combinations(pieces, 2))
    in_the_way = [t for t in plan if any(clashes(p.start, p.end, wish, t) for p in pieces)]
    assert placement.displaced == [taken.key for taken in in_the_way]
    assert all(taken.rank < wish.rank for taken in in_the_way)
    visits = [[one for one in pieces if one.visit == n] for n in range(len(wish.visits))]
    for own, visit in zip(visits, wish.visits, strict=True):
        assert sum(one.exposure_s for one in own) == visit.exposure_s
        assert len(own) == 1 or min(one.exposure_s for one in own) >= wish.least_piece_s
    assert all(b[0].start - a[0].start >= wish.cadence_s for a, b in pairwise(visits))


@settings(max_examples=200)
@given(wishes, plans())
def test_a_whole_exposure_gets_the_first_second_at_which_it_fits(wish, plan):
    length = wish.visits[0].exposure_s + wish.overrun_s
    fitting = (
        start
        for opens, closes in wish.open_times
        for start in range(max(opens, wish.earliest), closes - length + 1)
        if not any(t.rank >= wish.rank and clashes(start, start + length, wish, t) for t in plan)
    )
    placement = place(Wish(**vars(wish) | {"visits": wish.visits[:1]}), plan, SLEW)
    if (first := next(fitting, None)) is not None:
        assert [piece.start for piece in placement.pieces] == [first]
    else:
        assert placement is None or len(placement.pieces) > 1


@given(spans(), st.lists(st.tuples(st.integers(0, 1000), st.integers(1, 400))))
def test_without_leaves_exactly_the_seconds_in_no_hole(some, holes):
    def seconds(of):
        return {second for start, end in of for second in range(start, end)}

    holes = [(start, start + length) for start, length in holes]
    assert seconds(without(some, holes)) == seconds(some) - seconds(holes)


def test_a_long_exposure_is_split_and_each_piece_says_why_it_waits():
    wish = Wish(HERE, 0, 0, [(0, 100), (200, 300), (400, 500)], [Visit(200)], least_piece_s=20)
    pieces = place(wish, [Taken(1, 190, 208, HERE, 0)], SLEW).pieces
    assert [(one.start, one.exposure_s, one.why) for one in pieces] == [
        (0, 100, Why.EARLIEST),
        (210, 80, Why.TAKEN),
        (400, 20, Why.HIDDEN),
    ]


def test_a_visit_that_has_its_time_sets_the_cadence_of_the_next():
    wish = Wish(HERE, 0, 50, [(0, 1000)], [Visit(0, start=10), Visit(30)], cadence_s=100)
    assert [(one.start, one.why) for one in place(wish, [], SLEW).pieces] == [(110, Why.CADENCE)]
