"""A database that a release wrote opens whole in every later one."""

from contextlib import ExitStack
from pathlib import Path

import pytest

from tailrank.maintenance.copying import copy
from tailrank.maintenance.opening import connected, existing
from tailrank.maintenance.verification import Anchor, verify
from tests.promises.releases import FOLDER, OldDatabase, migration_hashes
from tests.support.api import Api, Contest, ok
from tests.support.forks import QuickServer, QuickWorker
from tests.support.jobs import finished

SETTINGS = {"admin_key": None, "idempotency_days": 36_500, "job_lease": 2}


@pytest.fixture(params=sorted(FOLDER.iterdir()), ids=lambda folder: folder.name)
def release(request):
    return request.param


def assert_holds(found, promised, place):
    """Fields may have been added, and a score's last digits may have moved."""
    if isinstance(promised, dict):
        for name, value in promised.items():
            assert_holds(found[name], value, f"{place}.{name}")
    elif isinstance(promised, list):
        assert len(found) == len(promised), place
        for position, pair in enumerate(zip(found, promised, strict=True)):
            assert_holds(*pair, f"{place}[{position}]")
    elif "score" in place.rpartition(".")[2] and isinstance(promised, float):
        assert found == pytest.approx(promised, rel=1e-12, abs=0), place
    else:
        assert (type(found), found) == (type(promised), promised), place


def assert_sound(url, old):
    with existing(url) as database:
        assert verify(database, anchors=list(map(Anchor.parse, old.header["receipts"]))).tampered == []


def assert_job_ends_as_asked(api, left):
    """With today's answer to its request, which in turn holds what the release promised of it."""
    job, direct = finished(api, left["job"]), api.request(**left["request"])
    if direct.is_success:
        assert (job["status"], job["result"]) == ("succeeded", direct.json()), left
    else:
        assert (job["status"], job["error"]["code"]) == ("failed", direct.json()["code"]), left
    assert direct.status_code == left.get("status", 200), left
    assert job["attempts"] == (2 if left["left"] == "running" else 1), left
    assert_holds(direct.json(), left.get("answer", {}), left["request"]["url"])


def test_it_gives_the_same_answers_runs_its_jobs_and_takes_more_writes(release, backend, database_url):
    (old := OldDatabase(release, backend)).restore(database_url)
    keys = old.header["keys"]
    with ExitStack() as stack:
        server = stack.enter_context(QuickServer(database_url, **SETTINGS))
        if backend == "postgres":
            stack.enter_context(QuickWorker(database_url, **SETTINGS))
        for exchange in old.exchanges:
            with Api(server.url, keys.get(exchange["key"])) as api:
                response = api.request(**exchange["request"])
            assert response.status_code == exchange["status"], exchange["request"]
            assert ("idempotent-replayed" in response.headers) == (exchange["request"]["method"] == "POST")
            assert_holds(response.json(), exchange["answer"], exchange["request"]["url"])
        api = stack.enter_context(Api(server.url, keys["admin"]))
        for job in old.jobs:
            if "left" in job:
                assert_job_ends_as_asked(api, job)
            else:
                assert_holds(ok(api.get(job["job"])), job["answer"], job["job"])
        assert ok(Contest(api, "desk").withdraw(4))["removed"] == 3
        ok(api.create().submit("new", [{"time": "2024-01-01", "var": -1}]))
    assert_sound(database_url, old)


def test_with_its_block_length_the_confidence_set_is_the_released_one(tmp_path):
    (old := OldDatabase(FOLDER / "336b101", "sqlite")).restore(url := f"sqlite:///{tmp_path / 'old.db'}")
    released = next(result for job in old.jobs if "entries" in (result := job.get("answer", {}).get("result") or {}))
    # Its ten times had blocks of their root.
    query = {"series": ["fx", "crédit €"], "from": "2024-01-03", "block": 3}
    with QuickServer(url, **SETTINGS) as server, Api(server.url, old.header["keys"]["admin"]) as api:
        found = Contest(api, "books").read("leaderboard", **query)
    assert [entry["mcs_p_value"] for entry in found["entries"]] == [each["mcs_p_value"] for each in released["entries"]]
    assert [notice["code"] for notice in found["warnings"]] == [notice["code"] for notice in released["warnings"]]


def test_its_file_verifies_and_copies_without_being_changed(release, tmp_path, new_database):
    (old := OldDatabase(release, "sqlite")).restore(f"sqlite:///{(path := tmp_path / 'backup.db')}")
    written, url = path.read_bytes(), new_database("postgres")
    assert_sound(str(path), old)
    with existing(str(path)) as backup, connected(url) as target:
        copy(backup, target)
    assert_sound(url, old)
    assert path.read_bytes() == written


def test_its_migrations_are_unedited(release):
    released, today = OldDatabase(release, "sqlite").header["migrations"], migration_hashes(Path(__file__).parents[2])
    assert released.items() <= today.items(), "Add a migration instead."
