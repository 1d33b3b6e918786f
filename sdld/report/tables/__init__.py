"""Every table, as cells of text."""

# The names that tables can have, in the order of a manuscript.
NAMES = (
    *(
        "protocol",
        "flow",
        "baseline_by_arm",
        "baseline_weighted",
        "baseline_by_subgroup",
        "landmarks",
        "subgroups",
    ),
    *(
        "restricted_mean",
        "overall",
        "risks",
        "competing_risks",
        "comparisons",
        "fifths",
        "calibration",
        "importance",
    ),
    *(
        "crude",
        "follow_up",
        "at_risk",
        "e_values",
        "sensitivity",
        "stability",
        "balance",
        "dropout",
        "division",
    ),
)
