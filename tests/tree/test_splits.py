import numpy as np
import pytest

from sdld.data.cohort import Column
from sdld.data.timeline import Role
from sdld.tree.splits import Cut, Grouping, describe


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([42, 43], "42.5"),
        ([0.123456, 0.2], "0.1617"),
        ([1.0000011, 1.0000019], "1.0000015"),
        ([1e9, 3e9], "2000000000"),
        ([1.0, np.nextafter(1, 2)], "1.0000000000000002"),
        ([0, 1], None),
    ],
)
def test_a_printed_cut_sorts_people_as_the_exact_one_does(values, shown):
    values = np.array(values, dtype=float)
    cut = Cut.between(Column("x", Role.COVARIATE, 0, 0, values, range(0)), *values)
    assert cut.shown == shown
    assert cut.goes_left(values).tolist() == [True, False]


def test_a_found_cut_is_not_closed_by_rounding():
    cut = Cut.between(Column("x", Role.COVARIATE, 0, 0, np.array([0.1, 0.2]), range(0)), 0.1, 0.2)
    assert (cut.cut, describe([(cut, False)])) == (0.15, "x >= 0.15")


def test_a_rule_keeps_only_the_conditions_that_bind():
    levels = ("a", "b, c", "d", "e")
    path = [
        (Cut("age", 60, "60"), True),
        (Grouping("site", levels, ("a",)), False),
        (Cut("age", 30, "30"), False),
        (Grouping("site", levels, ("a", "b, c", "d")), True),
        (Cut("age", 50, "50"), True),
    ]
    assert describe(path) == 'age >= 30 and age < 50 and site in {"b, c", d}'
    assert describe([]) == "everyone"
