"""Webhooks from the command line, which uses the client, and on their page."""

from tests.cli.conftest import tailrank  # noqa: F401
from tests.support.api import ok
from tests.support.jobs import eventually


def test_the_commands_and_the_page_show_a_webhook_from_start_to_end(api, receiver, tailrank, monkeypatch):  # noqa: F811
    monkeypatch.setenv("TAILRANK_URL", api.url)
    monkeypatch.setenv("TAILRANK_KEY", api.key)
    contest, hook = api.create(public=True), receiver()
    created = tailrank("webhooks", "create", contest.id, hook.url, "--event", "exception", "--event", "alarm")
    hook.webhook = {"secret": created.out.strip()}
    (listed,) = tailrank("webhooks", "list", contest.id, "--csv").csv()
    assert (listed["url"], listed["events"]) == (hook.url, "exception alarm")

    ok(contest.submit("<b>a", [{"time": "2024-01-02", "var": -1}]))
    ok(contest.outcomes([{"time": "2024-01-02", "outcome": -2}]))
    eventually(lambda: hook.calls and not contest.read("webhooks")["items"][0]["pending"])
    (attempt,) = tailrank("webhooks", "deliveries", contest.id, listed["id"], "--csv").csv()
    assert ([attempt["id"]], attempt["status"]) == (list(hook.messages()), "succeeded")

    address = f"/competitions/{contest.id}/alerts"
    page = api.get(address).text
    assert [text in page for text in (hook.url, "&lt;b&gt;a", "<b>a", "whsec_")] == [True, True, False, False]
    assert address in api.get(f"/competitions/{contest.id}").text
    assert all(hook.url not in other.api.get(address).text for other in map(contest.with_key, (None, "made-up")))
    assert "No webhooks" in contest.as_role("reader").api.get(address).text

    tailrank("webhooks", "delete", contest.id, listed["id"])
    assert "no webhook" in tailrank("webhooks", "deliveries", contest.id, listed["id"], code=2).err
