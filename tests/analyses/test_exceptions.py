import pytest

from tests.support.api import codes, ok, refused
from tests.support.banks import Bank, pnl, weekdays

YEAR = weekdays(250)


def bank_with(api, severe, role="firm", **terms):
    bank = Bank.open(api, {"firm": role}, **terms)
    bank.feed("firm", YEAR, pnl(250, severe))
    return bank


def test_an_exception_goes_from_open_to_disregarded_and_back(api):
    bank = bank_with(api, range(245, 250), rule_book="eu_crr_366", calendar={"holidays": ["2025-01-01"]})
    item, second = bank.exceptions()[-1], bank.as_role("organiser")
    expected = {"time": "2024-12-31", "basis": ["actual", "hypothetical"], "var": 100, "loss": 150, "excess": 50}
    assert item == item | expected | {"status": "open", "notify_by": "2025-01-08", "revised": False, "notes": []}

    steps = [(bank, "explain"), (bank, "notify"), (bank, "explain"), (bank, "disregard"), (second, "approve")]
    revisions = [ok(who.note(item, action, cause="data", text=action), 201)["revision"] for who, action in steps]
    revisions.append(ok(bank.note(item, "reopen"))["revision"])
    statuses = [bank.exceptions(as_of=revision)[-1]["status"] for revision in revisions]
    assert statuses == ["explained", "notified", "notified", "disregard_requested", "disregarded", "open"]
    lights = [bank.light(as_of=revision) for revision in revisions[-3:]]
    assert [(each["exceptions"], each["disregarded"], each["multiplier"]) for each in lights] == [
        (5, 0, 3.4),
        (4, 1, 3.0),
        (5, 0, 3.4),
    ]
    assert lights[1]["before_relief"] == {"exceptions": 5, "zone": "amber", "multiplier": 3.4}
    assert [each["id"] for each in bank.exceptions(status="disregarded", as_of=revisions[-2])] == [item["id"]]
    assert bank.read("revisions", after=revisions[-2])["items"][0]["detail"]["action"] == "reopen"


def test_only_another_organiser_approves(stateless):
    bank = bank_with(stateless, [0])
    (item,), asker, own = bank.exceptions(), bank.as_role("organiser"), bank.as_role("forecaster", "model")
    refused(asker.note(item, "approve"), 409, "wrong_status")
    refused(bank.as_role("reader").note(item, "explain", text="x"), 403)
    refused(bank.as_role("forecaster", "rival").note(item, "explain", text="x"), 403)
    ok(own.note(item, "explain", text="x"))
    assert codes(ok(asker.note(item, "disregard", cause="market_move"))) == ["relief_grounds"]
    for who in (asker, own):
        refused(who.note(item, "approve"), 403)
    # Else the first could approve their own request, once another had repeated it.
    refused(bank.note(item, "disregard", cause="data"), 409, "wrong_status")
    assert bank.light()["exceptions"] == 1
    first, again = (bank.note(item, "approve", {"Idempotency-Key": bank.id}) for _ in range(2))
    assert (ok(first), bank.light()["exceptions"]) == (ok(again), 0)


def test_bad_notes_are_refused(stateless):
    bank = bank_with(stateless, [0])
    (item,), other = bank.exceptions(), bank_with(stateless, [1]).exceptions()[0]
    for wrong in (other, {"id": "7"}, {"id": item["id"] + "A"}):
        refused(bank.note(wrong, "explain", text="x"), 404, "unknown_exception")
    for fields in (
        {},
        {"text": " "},
        {"text": "a\x00b"},
        {"text": "\ud800"},
        {"text": "x" * 10_001},
        {"cause": "fate"},
    ):
        refused(bank.note(item, "explain", **fields))
    refused(bank.get("exceptions", level=0.95), code="invalid_parameter")
    refused(bank.get("exceptions", on="yesterday"), code="invalid_parameter")


@pytest.mark.parametrize("way", ["replace", "retract", "withdraw"])
def test_raising_a_var_after_the_loss_erases_nothing(stateless, way):
    bank, day = bank_with(stateless, [10]), [YEAR[10]]
    if way == "retract":
        ok(bank.retract(series="firm", time=day[0]))
    elif way == "withdraw":
        ok(bank.withdraw(1))
        bank.var("firm", YEAR, 2)
    bank.var("firm", day, 2)
    bank.pnl("firm", day, [-150])
    (item,) = bank.exceptions()
    assert (item["var"], item["revised"], bank.light()["exceptions"]) == (100, True, 1)
    assert not bank.exceptions(as_of=2)[0]["revised"]


def test_a_var_may_change_until_its_pnl_is_in_and_a_repeat_is_no_revision(stateless):
    bank, days = Bank.open(stateless, calendar=None), YEAR[:2]
    bank.var("firm", days)
    bank.var("firm", days, 2)
    for _ in range(2):
        bank.pnl("firm", days, [-150, -250])
        bank.var("firm", days, 2)
    assert [(item["time"], item["var"], item["revised"]) for item in bank.exceptions()] == [(days[1], 200, False)]


def test_a_corrected_loss_stays_listed_but_does_not_count(stateless):
    bank = bank_with(stateless, [10])
    bank.pnl("firm", [YEAR[10]], [-15])
    (item,) = bank.exceptions()
    assert (item["revised"], item["counted"], item["loss"], bank.light()["exceptions"]) == (True, False, 15, 0)


def test_relief_for_a_missing_day_does_not_cover_the_loss_that_then_comes(stateless):
    bank = bank_with(stateless, [])
    ok(bank.retract(series="firm", time=YEAR[10]))
    bank.disregard(bank.exceptions()[0])
    assert bank.light()["exceptions"] == 0
    bank.pnl("firm", [YEAR[10]], [-150])
    assert (bank.exceptions()[0]["status"], bank.light()["exceptions"]) == ("open", 1)


@pytest.mark.parametrize(("cause", "status"), [("non_modellable", "pass"), ("market_move", "fail")])
def test_in_the_eu_only_a_non_modellable_factor_relieves_a_desk(stateless, cause, status):
    bank = bank_with(stateless, range(13), "desk", rule_book="eu_frtb")
    bank.disregard(bank.exceptions()[0], cause)
    assert (bank.light()["exceptions"], bank.results()["firm"]["status"]) == (12, status)


def test_on_gives_the_window_and_pages_give_all(stateless):
    bank, days = Bank.open(stateless), weekdays(400)
    for series in "ba":
        bank.feed(series, days, pnl(400, [0, 149, 150], [399]))
    assert [item["time"] for item in bank.exceptions(on=days[-1], series="a")] == [days[150]]
    pages = [bank.read("exceptions", limit=3)]
    while pages[-1]["next_cursor"]:
        pages.append(bank.read("exceptions", limit=3, cursor=pages[-1]["next_cursor"]))
    expected = [*((days[row], level) for row in (0, 149, 150) for level in (0.975, 0.99)), (days[399], 0.975)]
    assert [(item["time"], item["level"]) for page in pages for item in page["items"]] == expected * 2


@pytest.mark.parametrize(("convention", "level", "sign"), [("pnl", 0.01, -1), ("loss", 0.99, 1)])
def test_losses_are_positive_in_every_convention(stateless, convention, level, sign):
    definition = {"functional": {"type": "var", "level": level}, "convention": convention}
    bank = Bank.open(stateless, definition=definition, calendar=None, time_type="index")
    ok(bank.outcomes({"time": [0, 1], "outcome": [sign * 150, sign * 100]}))
    for var in (100, 200):
        ok(bank.submit("model", {"time": [0, 1], "var": [sign * var] * 2}))
    assert [(item["time"], item["var"], item["loss"]) for item in bank.exceptions()] == [(0, 100, 150)]


def test_a_rival_s_secret_figures_stay_secret(stateless):
    bank, day = Bank.open(stateless, calendar=None, mode="live", lead="PT1H"), ["2199-01-01"]
    bank.feed("firm", day, [-150])
    ok(bank.model_outcomes("model", {"series": ["firm"], "time": day, "pit": [0.001]}))
    rival = bank.as_role("forecaster", "rival")
    assert [item["var"] for who in (bank, rival) for item in who.exceptions(forecaster="model")] == [100, None]
    assert [len(who.read("model-outcomes")["items"]) for who in (bank, rival)] == [1, 0]
