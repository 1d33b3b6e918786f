"""Results of every shape that plots and the page must cope with."""

import warnings
from functools import cache

import numpy as np
import pytest

import sdld
from sdld.tree.splits import Cut, Grouping, Missingness
from sdld.tree.tree import Node
from validation.clinical import Clinical
from validation.curved import curved_study
from validation.designs import SITES, Design

LONG = {
    "age": "standardised_age_in_years_at_first_antiretroviral_prescription",
    "site": "Region of the clinic where the patient was first enrolled in care",
    "Y2": "body_weight_in_kilograms_at_the_final_scheduled_visit",
}
HOSTILE = {
    "age": "<script>alert(1)</script>",
    "site": '"><img src=x onerror=alert(1)>',
    "A0": "{{ 7 * 7 }}</svg>&amp;",
    "C0": "line\nbreak\x1b[31m",
    "Y2": r"cost in $ or \$, $\frac{$",
}


def renamed(names, n=3000, **arguments):
    design = Design(modifier=0.6)
    roles = {
        role: [names.get(c, c) for c in design.roles[role]] for role in ("treatment", "censoring", "outcome")
    }
    return sdld.Study(design.frame(n, 0).rename(columns=names), **roles, **arguments)


def by_age(number, variable, cuts):
    if not cuts:
        return Node(number, 0, 0.0)
    half = len(cuts) // 2
    below = by_age(2 * number, variable, cuts[:half]), by_age(2 * number + 1, variable, cuts[half + 1 :])
    return Node(number, 0, 0.0, Cut(variable, cuts[half], f"{cuts[half]:g}"), children=below)


def given(names, left, right, **arguments):
    """A tree that splits on site, and then each side at some ages."""
    age, site = names.get("age", "age"), names.get("site", "site")
    sides = by_age(2, age, left), by_age(3, age, right)
    root = Node(1, 0, 0.0, Grouping(site, SITES, SITES[:2]), children=sides)
    return sdld.evaluate(renamed(names, **arguments), sdld.Tree(root))


def found(design=None, n=3000, study=None, **options):
    cohort = (design or Design(modifier=0.8)).study(n, 0, **study or {})
    return sdld.discover(cohort, **{"max_depth": 1, "penalty": 0, "split_on": "sex"} | options)


def never_treated():
    design = Design()
    study = sdld.Study(design.frame(600, 0, always=0), **design.roles)
    return sdld.evaluate(study, "sex = male")


def clinical(tree="female = 1", n=2000, treated=1, control=0, contrast="difference", **design):
    study = Clinical(**{"modifier": 1.5} | design).study(n, 0)
    return sdld.evaluate(study, tree, treated=treated, control=control, contrast=contrast, estimation="all")


def with_gaps():
    """Five subgroups by age and sex, of which one has no age and two take those without a marker."""
    marker = Node(4, 0, 0.0, Cut("marker_1", 0, "0", "left"), children=(Node(8, 0, 0.0), Node(9, 0, 0.0)))
    age = Node(5, 0, 0.0, Cut("age", 0, "0"), children=(Node(10, 0, 0.0), Node(11, 0, 0.0)))
    sex = Node(2, 0, 0.0, Cut("female", 0.5, None), children=(marker, age))
    root = Node(1, 0, 0.0, Missingness("age", "right"), children=(sex, Node(3, 0, 0.0)))
    return clinical(sdld.Tree(root), contrast="ratio", gaps=True, competing=False)


def hostile_labels():
    design = Clinical(drugs=True)
    frame = design.frame(1500, 0).replace({"new": "<script>$new$"})
    start = sdld.start_when("marker<0 & age>-9", treatment="<script>$new$", before="none")
    study = sdld.Study(frame, **design.roles)
    return sdld.evaluate(study, "female = 1", treated=start, control="natural", estimation="all")


WORDS = {
    "Y3": "stroke & <i>TIA</i>",
    "D3": "death",
    "A1": {1: "right heart catheterisation", 0: "=usual $care$ 100%"},
    "female": "sex",
    "female[0]": "men",
    "female[1]": "women",
    "age": r"\\age_{z} [#SD]",
}


def labelled():
    """Three subgroups in the user's words, of which one is small, with both further analyses."""
    design = Clinical(modifier=1.5)
    flow = {"In the registry": 1603, "[Adults]": 1600, "No earlier stroke": 1500}
    study = sdld.Study(design.frame(1500, 0), **design.roles, labels=WORDS, time_unit="days", flow=flow)
    rules = ["female = 0", "female = 1 and age < 1.6", "female = 1 and age >= 1.6"]
    result = sdld.evaluate(study, rules, estimation="all")
    choices = {"<b>IPW</b>": sdld.IPW(), "One period": sdld.TMLE(history=1)}
    found = sdld.stability(study, repeats=2, max_depth=1)
    return result.including(sdld.sensitivity(study, result, choices=choices), found)


MAKERS = {
    "labelled": labelled,
    "suppressed": lambda: sample("labelled").suppressed(11),
    "ratio": lambda: clinical(contrast="ratio"),
    "rmst": lambda: clinical(contrast="rmst"),
    "gaps": with_gaps,
    "labels": hostile_labels,
    "one leaf": lambda: sdld.discover(renamed(LONG), max_depth=1, penalty=1e6),
    "three leaves": lambda: given(LONG, [50], [], flow={"In the records": 3500, "Adults": 3000}),
    # The highest ages leave one subgroup unreliable and one not estimable.
    "twelve leaves": lambda: given(LONG, [40, 45, 50, 55, 67], [40, 45, 50, 55, 80]),
    "hostile": lambda: given(HOSTILE, [50], [], flow={"<b>All</b>": 3500, "<!--": 3000}),
    "no split allowed": lambda: found(max_depth=0),
    "withheld": lambda: found(estimation=0),
    "tested": lambda: found(selection="test"),
    "bootstrap": lambda: found(bootstrap=40),
    "survival": lambda: found(Design(outcome="survival", modifier=1.0)),
    "binary": lambda: found(Design(outcome="binary", modifier=1.0, dropout=None)),
    "g-computation": lambda: found(estimator=sdld.GComputation()),
    "clusters": lambda: found(study={"cluster": np.arange(3000) % 60}),
    "no subgroup estimable": lambda: found(estimation=np.arange(3000) < 2),
    "nothing estimable": never_treated,
    "fixed in advance": lambda: sdld.evaluate(
        Design(modifier=0.8).study(3000, 0), "sex = male", estimation="all"
    ),
    "crossfit on all rows": lambda: sdld.discover(
        Design(modifier=0.8).study(2000, 0), method="crossfit", estimation="all", max_depth=1
    ),
    "curved": lambda: sdld.discover(curved_study("U-shaped", 5000, 0), max_depth=1, selection="test"),
}


@cache
def sample(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdld.DataWarning)
        return MAKERS[name]()


@pytest.fixture(scope="session", name="sample")
def sample_fixture():
    return sample


@pytest.fixture(params=MAKERS)
def each_result(request):
    return sample(request.param)
