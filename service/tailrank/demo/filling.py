"""Fills the demo's competitions with whatever they still lack."""

import time
from contextlib import closing, suppress
from datetime import UTC, datetime
from typing import Any

import httpx

from tailrank.auth.keys import temporary_admin
from tailrank.core.errors import TailrankError
from tailrank.demo import bank, contest, hub, markets
from tailrank.demo.exhibit import Exhibit
from tailrank.settings import Settings
from tailrank.store.database import Database

# The route that makes each kind of revision, and the name of its table.
_ROUTES = {
    "outcomes": ("outcomes", "outcomes"),
    "submission": ("submissions", "forecasts"),
    "model_outcomes": ("model-outcomes", "outcomes"),
}


def fill_own_server(url: str, settings: Settings) -> dict[str, str]:
    """Wait for the server that this process is starting, and `fill` it."""
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
        while not _is_up(http):
            time.sleep(0.1)
    if settings.admin_key is not None:
        return fill(url, settings.admin_key.get_secret_value().strip())
    # The first start's key is not known on a later one.
    with closing(Database(settings.database_url)) as database, temporary_admin(database) as key:
        return fill(url, key)


def fill(url: str, key: str) -> dict[str, str]:
    """Create and fill the demo's competitions, and return their titles by id. It sends only what is not there."""
    exhibits = [*markets.exhibits(), bank.exhibit(), hub.exhibit(), contest.exhibit()]
    headers = {"Authorization": f"Bearer {key}"}
    with httpx.Client(base_url=f"{url}/v1", headers=headers, timeout=120, trust_env=False) as http:
        for exhibit in exhibits:
            _send(http, exhibit)
        _explain_exceptions(http, f"/competitions/{bank.BANK}")
        _reveal(http, f"/competitions/{contest.CONTEST}")
    return {exhibit.terms["id"]: exhibit.terms["title"] for exhibit in exhibits}


def _send(http: httpx.Client, exhibit: Exhibit) -> None:
    path = f"/competitions/{exhibit.terms['id']}"
    if http.get(path).status_code == httpx.codes.NOT_FOUND:
        _checked(http.post("/competitions", json=exhibit.terms | {"public": True}))
    done = {(entry["kind"], entry["forecaster"]) for entry in _checked(http.get(f"{path}/revisions"))["items"]}
    for feed in exhibit.feeds:
        if (feed.kind, feed.forecaster) not in done:
            route, name = _ROUTES[feed.kind]
            sender = {"forecaster": feed.forecaster} if feed.forecaster else {}
            _checked(http.post(f"{path}/{route}", json=sender | {name: feed.table()}))


def _explain_exceptions(http: httpx.Client, path: str) -> None:
    query = {"on": bank.REPORTING_DATE, "forecaster": bank.MODEL}
    for item in _checked(http.get(f"{path}/exceptions", params=query))["items"]:
        for note in bank.notes_on(item)[len(item["notes"]) :]:
            _checked(http.post(f"{path}/exceptions/{item['id']}/notes", json=note))


def _reveal(http: httpx.Client, path: str) -> None:
    holdout = _checked(http.get(path))["holdout"]
    if holdout["reveal_at"] == contest.UNREVEALED:
        _checked(http.patch(path, json={"holdout": holdout | {"reveal_at": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"}}))


def _is_up(http: httpx.Client) -> bool:
    with suppress(httpx.TransportError):
        return http.get("/readyz").is_success
    return False


def _checked(response: httpx.Response) -> Any:
    answer = response.json()
    if response.is_error:
        raise TailrankError(answer["code"], answer["detail"])
    return answer
