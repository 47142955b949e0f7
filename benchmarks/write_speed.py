"""200,000 (VaR, ES) forecasts over HTTP, validated, scored and committed, beside a bare insert and an ORM."""

import csv
import datetime
import io
import json
import math
import statistics
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import repeat
from typing import Any

import sqlalchemy as sa
from pydantic import BaseModel
from sqlalchemy import orm

from benchmarks import bare, workload
from benchmarks.harness import RUNS, Row, show, timed
from tests.support.servers import Server

SHAPES = ("JSON columns", "JSON rows", "CSV")
ORM_RUNS = 3


class Forecast(BaseModel):
    series: str
    time: datetime.date
    var: float
    es: float


class Base(orm.DeclarativeBase):
    pass


class StoredForecast(Base):
    __tablename__ = "bare"
    forecaster: orm.Mapped[str] = orm.mapped_column(primary_key=True)
    series: orm.Mapped[str] = orm.mapped_column(primary_key=True)
    time: orm.Mapped[datetime.date] = orm.mapped_column(primary_key=True)
    var: orm.Mapped[float]
    es: orm.Mapped[float]


def bodies(table: workload.Table) -> dict[str, bytes]:
    text = io.StringIO()
    csv.writer(text).writerows([list(table), *zip(*table.values(), strict=True)])
    records = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return {
        "JSON columns": json.dumps({"forecasts": table}).encode(),
        "JSON rows": json.dumps({"forecasts": records}).encode(),
        "CSV": text.getvalue().encode(),
    }


def insert_bare(connection: Any, body: bytes, name: str) -> None:
    bare.insert_many(connection, zip(repeat(name), *json.loads(body)["forecasts"].values()))


def insert_objects(url: str, body: bytes, name: str) -> None:
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), creator=lambda: bare.connect(url))
    with orm.Session(engine) as session, session.begin():
        models = map(Forecast.model_validate, json.loads(body)["forecasts"])
        session.add_all(StoredForecast(forecaster=name, **dict(model)) for model in models)
    engine.dispose()


def measure(database: str) -> Iterator[Row]:
    table, outcomes = workload.forecasts(0), workload.outcomes()
    content, size = bodies(table), len(table["var"])
    times: dict[str, list[float]] = {name: [] for name in (*SHAPES, "bare", "objects")}
    with workload.database_urls(database) as (url, other), Server(url) as server, closing(bare.connect(other)) as plain:
        bare.create_table(plain)
        for run in range(RUNS):
            path = workload.create(server)
            workload.send(server, "POST", f"{path}/outcomes", {"outcomes": outcomes})
            for number, (shape, body) in enumerate(content.items()):
                route, kind = (
                    f"{path}/submissions?forecaster={number}",
                    "text/csv" if shape == "CSV" else "application/json",
                )
                seconds, receipt = timed(partial(workload.send, server, "POST", route, body, kind))
                assert receipt["scored"] == size
                times[shape].append(seconds)
            times["bare"].append(timed(partial(insert_bare, plain, content["JSON columns"], f"bare-{run}"))[0])
            if run < ORM_RUNS:
                times["objects"].append(timed(partial(insert_objects, other, content["JSON rows"], f"orm-{run}"))[0])
        check(url, plain, statistics.fmean(map(workload.fz0, table["var"], table["es"], outcomes["outcome"])))
    median = {name: statistics.median(seconds) for name, seconds in times.items()}
    for shape in SHAPES:
        yield Row(f"200,000 forecasts as {shape}", "a bare insert", median[shape], median["bare"], column=database)
    yield Row("200,000 forecasts as JSON columns", "an ORM", median["JSON columns"], median["objects"], column=database)


def check(url: str, plain: Any, mean_score: float) -> None:
    """Every write, on either side, stored the same values; and the service's scores are right."""
    theirs = plain.execute("SELECT count(*), avg(var), avg(es) FROM bare GROUP BY forecaster").fetchall()
    with closing(bare.connect(url)) as service:
        query = (
            "SELECT count(*), avg(value1), avg(value2), avg(score) FROM current_scores GROUP BY competition, forecaster"
        )
        ours = service.execute(query).fetchall()
    assert (len(ours), len(theirs)) == (RUNS * len(SHAPES), RUNS + ORM_RUNS)
    for row in [*ours, *theirs]:
        assert all(map(math.isclose, row, [*theirs[0], mean_score])), row


def rows() -> list[Row]:
    return [row for database in workload.DATABASES for row in measure(database)]


if __name__ == "__main__":
    show(rows())
