from concurrent.futures import ThreadPoolExecutor

from tests.support.api import ok, refused

ROW = {"time": "2024-01-02", "var": -1}


def test_a_repeat_gets_the_first_answer_and_another_request_is_refused(api):
    contest = api.create()
    key = {"Idempotency-Key": contest.id}
    first = contest.submit("a", [ROW], headers=key)
    ok(contest.submit("a", [ROW | {"var": -2}]))
    again = contest.submit("a", [ROW], headers=key)
    assert (again.status_code, again.content) == (201, first.content)
    assert again.headers["idempotent-replayed"] == "true"
    assert contest.read("forecasts")["items"][0]["var"] == -2
    refused(contest.submit("a", [ROW | {"var": -3}], headers=key), code="idempotency_key_reused")
    refused(contest.submit("a", [ROW], headers=key, on_invalid="skip"), code="idempotency_key_reused")
    refused(api.create().submit("a", [ROW], headers=key), code="idempotency_key_reused")


def test_a_key_belongs_to_its_caller(api):
    contest = api.create()
    callers = [contest.as_role("forecaster", name) for name in "ab"]
    assert [ok(own.submit(None, [ROW], headers={"Idempotency-Key": "1"}))["revision"] for own in callers] == [1, 2]


def test_a_refusal_or_a_dry_run_leaves_the_key_free(api):
    contest = api.create()
    key = {"Idempotency-Key": contest.id}
    refused(contest.submit("a", [ROW | {"var": None}], headers=key), code="invalid_rows")
    ok(contest.submit("a", [ROW], headers=key, dry_run=True), 200)
    assert ok(contest.submit("a", [ROW], headers=key), 201)["revision"] == 1


def test_a_withdrawal_can_be_repeated(api):
    contest = api.create()
    ok(contest.submit("a", [ROW]))
    answers = [ok(api.delete(f"{contest.path}/submissions/1", headers={"Idempotency-Key": contest.id})) for _ in "12"]
    assert answers[0] == answers[1]


def test_one_request_sent_many_times_at_once_is_stored_once(api):
    contest = api.create(time_type="index")
    table = {"time": list(range(5000)), "var": [-1] * 5000}
    with ThreadPoolExecutor(6) as pool:
        answers = list(
            pool.map(lambda _: contest.submit("a", table, headers={"Idempotency-Key": contest.id}), range(6))
        )
    assert {answer.status_code for answer in answers} <= {201, 409}
    assert len({answer.content for answer in answers if answer.status_code == 201}) == 1
    assert contest.read("")["revision"] == 1


def test_writers_at_once_all_succeed_and_leave_no_pair_unscored(api):
    contest = api.create(time_type="index")

    def write(turn):
        row = {"time": turn // 2}
        return contest.submit("a", [row | {"var": -1}]) if turn % 2 else contest.outcomes([row | {"outcome": 1}])

    with ThreadPoolExecutor(8) as pool:
        receipts = list(map(ok, pool.map(write, range(40))))
    assert sorted(receipt["revision"] for receipt in receipts) == list(range(1, 41))
    assert [item["score"] for item in contest.read("scores")["items"]] == [0.1] * 20
