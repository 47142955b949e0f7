"""Webhooks' routes, and how messages reach a receiver."""

from contextlib import closing
from datetime import datetime

import pytest

from tailrank.alerts.exchange import post
from tailrank.alerts.sending import MAX_ATTEMPTS, pause_after
from tailrank.maintenance.copying import back_up
from tailrank.settings import Settings
from tailrank.store.database import Database
from tests.support.api import Api, codes, ok, refused
from tests.support.forks import QuickServer
from tests.support.issuers import running_issuer
from tests.support.jobs import eventually

SECRET = "whsec_" + "A" * 44


def write(contest):
    return ok(contest.submit("a", [{"time": "2024-01-02", "var": -1}]))


def send(url, hosts, **settings):
    return post(url, SECRET, "msg_1", "{}", Settings(webhook_hosts=hosts, **settings))


def test_a_failure_is_retried_later_under_the_same_id(api, receiver):
    hook = receiver(500).subscribe(contest := api.create(), "revision")
    write(contest)
    assert (len(hook.settled()), len(hook.calls)) == (1, 2)
    first, second = attempts = hook.attempts()
    assert [(each["id"], each["payload"]) for each in attempts] == [*hook.messages().items()] * 2
    told = [(each["attempt"], each["status"], each["response_status"]) for each in attempts]
    assert told == [(1, "failed", 500), (2, "succeeded", 204)]
    assert (datetime.fromisoformat(second["attempted_at"]) - datetime.fromisoformat(first["attempted_at"])).seconds >= 2
    page = ok(api.get(f"{hook.path}/deliveries", params={"limit": 1}))
    assert ok(api.get(f"{hook.path}/deliveries", params={"cursor": page["next_cursor"]}))["items"] == [first]


def test_retries_span_three_days_and_heed_the_receiver(receiver):
    assert 3 <= sum(pause_after(attempt).total_seconds() for attempt in range(1, MAX_ATTEMPTS)) / 86_400 < 3.5
    busy = receiver((429, {"retry-after": "600"}), (503, {"retry-after": "9" * 400}), (503, {"retry-after": "soon"}))
    pauses = [pause_after(1, send(busy.url, busy.host).retry_after).total_seconds() for _ in range(3)]
    assert pauses == pytest.approx([630, 22_680, 2.1], rel=0.051)


def test_a_slow_receiver_delays_neither_writes_nor_other_webhooks(api, receiver):
    contest, slow = api.create(), receiver()
    slow.answers.append(slow.drip)
    slow.subscribe(contest, "revision")
    write(contest)
    eventually(lambda: slow.calls)
    quick = receiver().subscribe(contest, "revision")
    write(contest)
    assert len(quick.settled()) == 1
    assert (slow.attempts()[0]["status"], len(slow.calls)) == ("pending", 1)
    ok(api.delete(slow.path))


def test_the_time_limit_covers_the_whole_exchange(receiver):
    slow = receiver()
    slow.answers.append(slow.drip)
    assert "TAILRANK_WEBHOOK_TIMEOUT" in send(slow.url, slow.host, webhook_timeout=0.3).error


def test_no_redirect_proxy_or_unlisted_host_is_called(receiver, monkeypatch):
    other = receiver()
    listed = receiver((307, {"location": other.url}))
    for name in ("http_proxy", "HTTP_PROXY", "all_proxy"):
        monkeypatch.setenv(name, f"http://{other.host}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    assert send(listed.url, f"{listed.host},{other.host}").error.endswith("307. Redirects are not followed.")
    for url in (other.url, f"http://{listed.host}@{other.host}/", f"http://{other.host}#@{listed.host}"):
        assert send(url, listed.host).status is None
    assert "TAILRANK_WEBHOOK_HOSTS" in send(other.url, "").error
    assert (len(listed.calls), other.calls) == (1, [])


def test_a_bad_webhook_is_refused_with_its_field(api, stateless, receiver):
    contest, url = api.create(), receiver().url
    good = {"url": url, "events": ["alarm"]}
    for field, value, code in [
        ("url", url.replace("127.0.0.1", "localhost"), "host_not_allowed"),
        *(("url", each, "invalid_request") for each in ("", "/alerts", url.replace("http", "ftp"), f"{url}\n")),
        ("url", url.replace("//", "//user:word@"), "invalid_request"),
        *(("events", each, "invalid_request") for each in ([], ["alarms"])),
        *(("grace", each, "invalid_request") for each in ("9h", "-PT1H", "P1M", "P9999D")),
    ]:
        problem = refused(api.post(f"{contest.path}/webhooks", json=good | {field: value}), 422, code)
        assert problem["errors"][0]["pointer"].startswith(f"#/{field}")
    assert contest.read("webhooks")["items"] == []
    refused(stateless.post(f"{stateless.create().path}/webhooks", json=good), 422, "host_not_allowed")


@pytest.mark.parametrize("hosts", ["https://alerts.example.com", "*.example.com", "example.com/alerts"])
def test_the_list_of_hosts_takes_only_hosts(hosts):
    with pytest.raises(ValueError, match="a host is a name"):
        Settings(webhook_hosts=hosts)


def test_a_webhook_is_its_makers_and_the_organisers_to_manage(api, receiver):
    contest = api.create()
    maker, other, organiser = (contest.as_role(role) for role in ("reader", "reader", "organiser"))
    hook = receiver().subscribe(maker, "revision")
    assert hook.described() == hook.described(organiser.api) == {k: v for k, v in hook.webhook.items() if k != "secret"}
    assert other.read("webhooks")["items"] == []
    elsewhere = hook.path.replace(contest.id, api.create().id)
    for response in (other.api.get(f"{hook.path}/deliveries"), other.api.delete(hook.path), api.delete(elsewhere)):
        refused(response, 404, "unknown_webhook")
    ok(organiser.api.delete(hook.path))
    assert maker.read("webhooks")["items"] == []


def test_a_webhook_stops_with_its_makers_key_or_when_the_receiver_is_gone(api, receiver):
    contest = api.create()
    retried, idle = (receiver(*answers) for answers in ([500] * 9, []))
    retried.subscribe(maker := contest.as_role("reader"), "revision")
    gone = receiver(410).subscribe(contest, "revision")
    write(contest)
    eventually(lambda: retried.calls and gone.described()["stopped"])
    idle.subscribe(maker, "revision")
    ok(api.delete(f"/v1/keys/{retried.webhook['key_id']}"))
    witness = receiver().subscribe(contest, "revision")
    write(contest)
    witness.settled()
    eventually(lambda: not retried.described(api)["pending"])
    assert "revoked" in retried.attempts(api)[-1]["error"]
    assert "revoked" in idle.described(api)["stopped"]
    assert (len(retried.messages()), idle.calls, len(gone.calls)) == (1, [], 1)


def test_a_backup_keeps_what_waits_and_deleting_the_competition_removes_it(
    backend, alerting_server, receiver, tmp_path
):
    server = alerting_server(backend)
    with Api(server.url) as api, closing(Database(server.database_url)) as database:
        contest = api.create()
        listed, unlisted = (receiver(*[500] * 9).subscribe(contest, "revision") for _ in range(2))
        write(contest)
        eventually(lambda: len(listed.attempts()) > 1 and len(unlisted.attempts()) > 1)
        back_up(database, tmp_path / "backup.db")
        ok(contest.amend(archived=True))
        ok(api.delete(contest.path))
        with database.reading() as session:
            assert not session.select_among("SELECT 1 FROM deliveries WHERE webhook {among}", [listed.webhook["id"]])
    listed.answers.clear()
    unlisted.answers.clear()
    with (
        QuickServer(f"sqlite:///{tmp_path}/backup.db", webhook_hosts=listed.host) as restored,
        Api(restored.url) as api,
    ):
        eventually(lambda: listed.attempts(api)[-1]["status"] == "succeeded")
        assert listed.attempts(api)[-1]["id"] == next(iter(listed.messages()))
        eventually(lambda: any("WEBHOOK_HOSTS" in (each["error"] or "") for each in unlisted.attempts(api)))
        assert "succeeded" not in [each["status"] for each in unlisted.attempts(api)]
        assert codes(unlisted.described(api)) == ["host_not_allowed"]


def test_a_persons_webhook_lasts_as_long_as_their_grant(new_database, receiver):
    with (
        running_issuer() as issuer,
        QuickServer(new_database("sqlite"), webhook_hosts="127.0.0.1", **issuer.settings) as server,
        Api(server.url) as api,
    ):
        contest = api.create()
        grant = ok(api.post("/v1/grants", json={"role": "reader", "competition": contest.id, "subject": "reviewer"}))
        hook = receiver().subscribe(contest.with_key(issuer.token("reviewer")), "revision")
        write(contest)
        assert len(hook.settled()) == 1
        ok(api.delete(f"/v1/grants/{grant['id']}"))
        witness = receiver().subscribe(contest, "revision")
        write(contest)
        witness.settled()
        assert ("grant has ended" in hook.described(api)["stopped"], len(hook.calls)) == (True, 1)


def test_a_write_whose_events_exceed_the_budget_is_listed_and_holds_up_no_other(new_database, receiver):
    settings = {"webhook_hosts": "127.0.0.1", "job_work_budget": 1}
    with QuickServer(new_database("sqlite"), **settings) as server, Api(server.url) as api:
        hook = receiver().subscribe(contest := api.create(), "revision", "exception")
        ok(contest.outcomes([{"time": "2024-01-02", "outcome": -2}]))
        write(contest)
        ok(contest.withdraw(2))
        assert hook.told("revision", "revision") == [(1,), (2,), (3,)]
        failed = next(each for each in hook.attempts() if each["status"] == "failed")
        assert (failed["payload"]["data"]["revision"], "TAILRANK_JOB_WORK_BUDGET" in failed["error"]) == (2, True)
