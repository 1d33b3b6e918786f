"""The fixtures whose answers came from R's ltmle and from the paper's authors' code."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pandas as pd

import sdld

FIXTURES = Path(__file__).parent / "fixtures"


def table(name: str) -> pd.DataFrame:
    """Read a fixture such as "data/paper.csv"."""
    return pd.read_csv(FIXTURES / f"{name}.gz")


def ltmle_cases() -> dict[str, dict[str, Any]]:
    """Return each recorded call of ltmle by name."""
    return {path.stem: json.loads(path.read_text()) for path in sorted((FIXTURES / "ltmle").glob("*.json"))}


def native_arguments(frame: pd.DataFrame, args: dict[str, Any], estimator: str) -> dict[str, Any]:
    """Translate a recorded call into the arguments of `sdld.estimate`."""
    study = sdld.Study(
        frame,
        treatment=args["Anodes"],
        censoring=args.get("Cnodes"),
        outcome=args["Ynodes"],
        censored=0 if args.get("Cnodes") else None,
        survival=args.get("survivalOutcome"),
        weights=args.get("observation.weights"),
        cluster=args.get("id"),
    )
    options = {"stratify": args.get("stratify", False), "outcome_range": args.get("Yrange")}
    options["formulas"] = {} if estimator == "iptw" else dict(args.get("Qform", {}))
    if estimator != "gcomp":
        options["g_bounds"] = args.get("gbounds", (0.01, 1))
        options["deterministic"] = "maintain_treatment" if "deterministic.g.function" in args else None
        if isinstance((gform := args.get("gform", [None]))[0], str):
            options["formulas"] |= {formula.split("~")[0].strip(): formula for formula in gform}
        elif "gform" in args:
            options["probabilities"] = gform
    kind = {"tmle": sdld.TMLE, "iptw": sdld.IPW, "gcomp": sdld.GComputation}[estimator]
    regimes = args["abar"] if isinstance(args["abar"], dict) else {"treatment": args["abar"], "control": None}
    return {
        "study": study,
        "treated": regimes["treatment"],
        "control": regimes["control"],
        "estimator": kind(**options),
    }
