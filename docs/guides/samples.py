"""Writes the made-up data of the guides into the folder samples/. The same files come out every time."""

import csv
import json
import math
import random
from datetime import date, timedelta
from pathlib import Path
from statistics import NormalDist

FOLDER = Path("samples")
NORMAL = NormalDist()
LEVEL = 0.975
DESKS = {"rates": 400_000, "fx": 150_000}
REGIONS = {"01": 900, "02": 300, "03": 120}
QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
# How far off each model's centre is, and how wide its distribution is against the right width.
MODELS = {"baseline": (0.20, 2.0), "north": (0.04, 1.0), "south": (0.08, 0.6)}
HUB_HEADER = ["reference_date", "location", "horizon", "target_end_date", "output_type", "output_type_id", "value"]

draws = random.Random(4)


def noise():
    return NORMAL.inv_cdf(draws.random())


def write(name, header, rows, delimiter=","):
    path = FOLDER / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows([header, *rows])


def var_and_es(volatility):
    quantile = NORMAL.inv_cdf(LEVEL)
    return [round(volatility * quantile), round(volatility * NORMAL.pdf(quantile) / (1 - LEVEL))]


def bank():
    """Two years, in which the fx desk's volatility doubles. `static` does not notice, and `ewma` does."""
    days = [day for day in (date(2023, 1, 2) + timedelta(n) for n in range(730)) if day.weekday() < 5]
    pnl, static, ewma = [], [], []
    for desk, calm in DESKS.items():
        variance = calm**2
        for day in days:
            outcome = calm * (2 if desk == "fx" and day >= date(2024, 4, 1) else 1) * noise()
            pnl.append([day, desk, round(outcome), round(outcome + 0.1 * calm * noise())])
            static.append([day, desk, *var_and_es(calm)])
            ewma.append([day, desk, *var_and_es(1.05 * math.sqrt(variance))])
            variance = 0.94 * variance + 0.06 * outcome**2
    pnl_header, var_header = ["date", "desk", "pnl", "hypothetical"], ["date", "desk", "var", "es"]
    write("pnl.csv", pnl_header, pnl)
    write("static.csv", var_header, static)
    write("ewma.csv", var_header, ewma)

    tonight = date(2025, 1, 2)
    write("tonight/ewma.csv", var_header, [[tonight, desk, *var_and_es(1.5 * calm)] for desk, calm in DESKS.items()])
    ledger = [["02/01/2025", "rates", "(120.500,25)", "(118.020,50)"], ["02/01/2025", "fx", "64.210,75", "61.900,00"]]
    write("tonight/pnl.csv", ["COB", "Desk", "P&L", "Hypothetical"], ledger, delimiter=";")


def quarter():
    """Fifteen months of a firm's feeds. The credit desk's model misses half its risk, and one day's P&L is lost."""
    own = random.Random(1)
    days = [day for day in (date(2023, 10, 2) + timedelta(n) for n in range(457)) if day.weekday() < 5]
    modelled, unseen = {"rates": 400_000, "credit": 150_000}, {"rates": 40_000, "credit": 170_000}
    var, pnl, theoretical = [], [], []
    for day in days:
        moves = {desk: [size[desk] * NORMAL.inv_cdf(own.random()) for size in (modelled, unseen)] for desk in modelled}
        moves["bank"] = [sum(side) for side in zip(*moves.values(), strict=True)]
        for desk, (seen, rest) in moves.items():
            volatility = modelled.get(desk, math.hypot(*modelled.values()))
            var.append([day, desk, *(round(volatility * NORMAL.inv_cdf(level)) for level in (0.975, 0.99))])
            theoretical.append([day, desk, round(seen)])
            if (desk, day) != ("bank", date(2024, 12, 30)):
                pnl.append([day, desk, round(seen + rest + 5000), round(seen + rest)])
    write("firm/var.csv", ["date", "desk", "VaR 97.5%", "VaR 99%"], var)
    write("firm/pnl.csv", ["date", "desk", "actual", "hypothetical"], pnl)
    write("firm/rtpl.csv", ["date", "desk", "rtpl"], theoretical)


def hub_rows(model, week, expected):
    error, width = MODELS[model]
    for region, mean in expected.items():
        centre = mean * math.exp(error * noise())
        for level in QUANTILES:
            value = round(centre * math.exp(0.1 * width * NORMAL.inv_cdf(level)), 1)
            yield [week - timedelta(7), region, 1, week, "quantile", level, value]


def hub():
    """Thirty weeks of hospital admissions in three regions, and one round that stays open until 2099."""
    observed = []
    for number in range(30):
        week = date(2024, 1, 13) + timedelta(7 * number)
        expected = {region: size * (1 + 0.5 * math.cos(number / 5)) for region, size in REGIONS.items()}
        observed += [[week, region, round(mean * math.exp(0.1 * noise()))] for region, mean in expected.items()]
        for model in MODELS:
            name = f"model-output/{model}/{week - timedelta(7)}-{model}.csv"
            write(name, HUB_HEADER, hub_rows(model, week, expected))
    write("target-data.csv", ["target_end_date", "location", "observation"], observed)
    write("open-round.csv", HUB_HEADER, hub_rows("north", date(2099, 1, 10), REGIONS))
    write("closed-round.csv", HUB_HEADER, hub_rows("north", date(2024, 8, 10), REGIONS))


def hub_repository():
    """Twenty rounds at two horizons, laid out as a hubverse hub is."""
    weeks = [date(2024, 1, 6) + timedelta(7 * number) for number in range(22)]
    ids = {"reference_date": list(map(str, weeks[:20])), "horizon": [1, 2], "location": list(REGIONS)}
    task = {
        "task_ids": {name: {"optional": values} for name, values in ids.items()},
        "output_type": {"quantile": {"output_type_id": {"required": QUANTILES}, "value": {"minimum": 0}}},
        "target_metadata": [{"target_id": "admissions", "target_keys": None, "time_unit": "week"}],
    }
    (FOLDER / "hub/hub-config").mkdir(parents=True, exist_ok=True)
    (FOLDER / "hub/hub-config/tasks.json").write_text(json.dumps({"rounds": [{"model_tasks": [task]}]}))
    seen = [[week, region, round(size * math.exp(0.1 * noise()))] for week in weeks for region, size in REGIONS.items()]
    write("hub/target-data/time-series.csv", ["date", "location", "observation"], seen)
    for model in MODELS:
        for week in weeks[:20]:
            rows = [[week, row[1], horizon, *row[4:]] for horizon in (1, 2) for row in hub_rows(model, week, REGIONS)]
            write(f"hub/model-output/{model}/{week}-{model}.csv", HUB_HEADER[:3] + HUB_HEADER[4:], rows)


if __name__ == "__main__":
    bank()
    quarter()
    hub()
    hub_repository()
