"""A made-up forecast hub, in the hubverse's layout."""

import json

import numpy as np
import pandas as pd
from scipy.stats import norm

TARGET, CHANGE = "wk inc flu hosp", "wk flu hosp rate change"
LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
CATEGORIES = ["decrease", "stable", "increase"]
FIRST = pd.Timestamp("2024-11-23")


def optional(values):
    return {"required": None, "optional": list(values)}


class Hub:
    """Counts by place and week, and models' quantiles of them. Nothing is written until it is asked for."""

    def __init__(self, folder, places=("01", "02", "US"), weeks=4, horizons=(-1, 0, 1), levels=LEVELS):
        self.folder, self.places, self.horizons, self.levels = folder, places, horizons, levels
        self.origins = [FIRST + pd.Timedelta(weeks=week) for week in range(weeks)]
        self.random = np.random.default_rng(3)
        times = [FIRST + pd.Timedelta(weeks=week) for week in range(min(horizons), weeks + max(horizons))]
        self.truth = pd.MultiIndex.from_product([places, times], names=["location", "target_end_date"]).to_frame(False)
        self.truth["observation"] = self.random.poisson(20, len(self.truth))

    def task(self, target, output_type, ids, kind):
        return {
            "task_ids": {
                "reference_date": optional(f"{origin:%F}" for origin in self.origins),
                "target": optional([target]),
                "horizon": optional(self.horizons),
                "location": {"$ref": "#/$defs/location"},
                "target_end_date": optional(sorted({f"{time:%F}" for time in self.truth.target_end_date})),
            },
            "output_type": {output_type: {"output_type_id": {"required": ids}, "value": {"minimum": 0}}},
            "target_metadata": [
                {"target_id": target[3:], "target_keys": {"target": target}, "target_type": kind, "time_unit": "week"}
            ],
        }

    def configure(self, change=lambda task: None):
        tasks = [
            self.task(TARGET, "quantile", list(self.levels), "continuous"),
            self.task("wk inc flu prop ed visits", "quantile", list(self.levels), "continuous"),
            self.task(CHANGE, "pmf", CATEGORIES, "ordinal"),
        ]
        for task in tasks:
            change(task)
        rounds = [{"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks}]
        self.path("hub-config/tasks.json").write_text(
            json.dumps({"rounds": rounds, "$defs": {"location": optional(self.places)}})
        )

    def round(self, week, spread=4.0):
        """A model's file for one round. Its values are whole, so that outcomes often lie on an interval's end."""
        index = pd.MultiIndex.from_product([self.places, self.horizons, self.levels])
        rows = index.to_frame(False, ["location", "horizon", "output_type_id"])
        centres = np.repeat(self.random.normal(20, 3, len(rows) // len(self.levels)), len(self.levels))
        return rows.assign(
            reference_date=self.origins[week],
            target=TARGET,
            target_end_date=self.origins[week] + pd.to_timedelta(7 * rows.horizon, "D"),
            output_type="quantile",
            value=(centres + spread * norm.ppf(rows.output_type_id)).round().clip(0),
        )

    def path(self, name):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    def write(self, name, rows):
        path = self.path(name)
        writers = {".csv": lambda: rows.to_csv(path, index=False), ".parquet": lambda: rows.to_parquet(path)}
        writers.get(path.suffix, lambda: rows.reset_index(drop=True).to_feather(path))()
        return name

    def submit(self, model, week, rows=None, suffix="csv"):
        name = f"model-output/{model}/{self.origins[week]:%F}-{model}.{suffix}"
        return self.write(name, self.round(week) if rows is None else rows)

    def observe(self):
        self.write("target-data/time-series.csv", self.truth.assign(target=TARGET))
