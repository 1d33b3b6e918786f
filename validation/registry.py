"""A simulated registry in continuous time, which can be exported in each layout that `prepare` takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld
from sdld.arrays import Floats

Export = tuple[pd.DataFrame, dict[str, Any]]
REFILL_GAP = 10


@dataclass(frozen=True)
class Registry:
    """Treatment is decided every `window` days, on a marker that earlier treatment lowers.

    The marker drives the event, death from other causes and dropout. `dropout` is the typical number of
    dropouts per person-year, and `effect` the log hazard ratio of treatment. Times are whole days.
    """

    window: int = 360
    periods: int = 3
    dropout: float = 0.25
    deaths: float = 0.08
    effect: float = -0.5

    def _rates(self, marker: Floats, female: Floats, treated: Floats) -> Floats:
        """Return the daily hazards of the event, death and dropout."""
        event = 0.2 * np.exp(0.5 * marker - 0.3 * female + self.effect * treated)
        others = (self.deaths * np.exp(0.3 * marker), self.dropout * np.exp(0.5 * marker + 0.4 * treated))
        return np.array([event, *others]) / 360

    def _next_marker(self, marker: Floats, treated: Floats, random: np.random.Generator) -> Floats:
        return 0.6 * marker + 0.6 * self.effect * treated + random.normal(0, 0.8, len(marker))

    def truth(self, treated: int) -> Floats:
        """Return the cumulative incidences of the event and of death, had everyone one treatment and stayed."""
        random = np.random.default_rng(1)
        female, marker = np.arange(1_000_000) % 2.0, random.normal(size=1_000_000)
        free, risks = np.ones(len(marker)), np.zeros(2)
        for _ in range(self.periods):
            rates = self._rates(marker, female, np.full(len(marker), treated))[:2]
            ends = 1 - np.exp(-self.window * rates.sum(axis=0))
            risks += (free * ends * rates / rates.sum(axis=0)).mean(axis=1)
            free *= 1 - ends
            marker = self._next_marker(marker, np.full(len(marker), treated), random)
        return risks

    def rows(self, people: int, seed: int) -> pd.DataFrame:
        """Return a row a person and period. The status is 1 for the event and 2 for death."""
        random = np.random.default_rng(seed)
        female, marker = random.integers(2, size=people).astype(float), random.normal(size=people)
        treated, present, parts = np.full(people, 0.5), np.ones(people, dtype=bool), []
        for start in range(0, self.periods * self.window, self.window):
            treated = (random.random(people) < expit(0.6 * marker + 3 * (treated - 0.5))).astype(float)
            with np.errstate(divide="ignore"):
                times = random.exponential(size=(3, people)) / self._rates(marker, female, treated)
            # Whoever drops out during a day was last seen at the end of the day before, or of the first.
            event_day, last_seen = np.ceil(times[:2].min(axis=0)), np.maximum(np.floor(times[2]), 1)
            days = np.minimum(np.minimum(event_day, last_seen), self.window)
            status = np.where(event_day == days, 1 + times[:2].argmin(axis=0), 0)
            columns = {"start": start, "stop": start + days, "female": female, "marker": marker.round(3)}
            parts.append(
                pd.DataFrame({"id": range(people), **columns, "drug": treated, "status": status})[present]
            )
            present = present & (status == 0) & (last_seen > self.window)
            marker = self._next_marker(marker, treated, random)
        return pd.concat(parts).sort_values(["id", "start"], ignore_index=True)

    def export(self, layout: str, people: int, seed: int) -> Export:
        """Return a table and the arguments of `prepare`: "intervals", "people", "tables" or "visits"."""
        return self.laid_out(self.rows(people, seed), layout)

    def laid_out(self, rows: pd.DataFrame, layout: str) -> Export:
        """Return any such `rows` in a layout. People are numbered from 0."""
        shared = {"person": "id", "treatment": "drug", "outcome": "status", "window": self.window}
        shared |= {"periods": self.periods, "baseline": ["female"], "time_varying": ["marker"]}
        table, options = getattr(self, f"_as_{layout}")(rows, rows.drop_duplicates("id", keep="last"))
        return table, shared | options

    @property
    def _codes(self) -> dict[str, Any]:
        return {"event_code": 1} | ({"competing_code": 2} if self.deaths else {})

    def _as_intervals(self, rows: pd.DataFrame, _: pd.DataFrame) -> Export:
        return rows, {"time": "start", "stop": "stop", **self._codes}

    def _as_people(self, rows: pd.DataFrame, last: pd.DataFrame) -> Export:
        wide = rows.assign(wave=rows["start"] // self.window).pivot(index="id", columns="wave")[
            ["marker", "drug"]
        ]
        wide.columns = [f"{name}_{wave}" for name, wave in wide.columns]
        options = {"treatment": "drug_*", "time_varying": ["marker_*"], "event_time": "stop", **self._codes}
        return last[["id", "female", "stop", "status"]].join(wide, on="id"), options

    def _as_visits(self, rows: pd.DataFrame, last: pd.DataFrame) -> Export:
        """Window 0 is the day of the first visit, and each later visit falls on the last day of its window."""
        people = last[["id", "status"]].assign(end=last["stop"] + np.where(last["status"] > 0, 0.999, 1))
        options = {"time": "start", "window": [1] + [self.window] * self.periods, "people": people}
        options |= {"event_time": "end", "exact_times": True, **self._codes}
        return rows.drop(columns=["stop", "status"]), options

    def _as_tables(self, rows: pd.DataFrame, last: pd.DataFrame) -> Export:
        """Treatment comes in two fills a period, the second of them late. The marker is measured days before."""
        entry = pd.Timestamp("2015-01-01") + pd.to_timedelta(last["id"].to_numpy() % 700, "D")

        def dates(part: pd.DataFrame, days: Any) -> pd.DatetimeIndex:
            return entry[part["id"].to_numpy()] + pd.to_timedelta(np.asarray(days), "D")

        taken, half = rows[rows["drug"] == 1], self.window // 2
        fills = pd.concat(
            taken[["id"]].assign(date=dates(taken, taken["start"] + day), supply=half - REFILL_GAP)
            for day in (0, half)
        )
        labs = rows[["id"]].assign(date=dates(rows, rows["start"] - 3), value=rows["marker"])
        ends = last[["id", "status"]].assign(date=dates(last, last["stop"]))
        people = last[["id", "female"]].assign(entry=entry, exit=ends["date"])
        sources = {
            "drug": sdld.Source(fills, time="date", duration="supply", gap=REFILL_GAP),
            "marker": sdld.Source(labs, time="date", value="value"),
            "status": sdld.Source(ends, time="date", where="status == 1"),
            "enrolled": sdld.Source(people, time="entry", stop="exit"),
        }
        if self.deaths:
            sources["competing"] = sdld.Source(ends, time="date", where="status == 2")
        options = {"sources": sources, "time_zero": "entry", "observation": "enrolled"}
        return people, options | ({"competing": "competing"} if self.deaths else {})
