import pytest

from tests.support.clients import create, new_id


@pytest.mark.parametrize(
    ("flags", "functional"),
    [
        (["var_es", "--level", "0.025"], {"type": "var_es", "level": 0.025}),
        (["quantiles", "--levels", "0.5"], {"type": "quantiles", "levels": [0.5]}),
        (["rvar", "--alpha", "0.01", "--beta", "0.05"], {"type": "rvar", "alpha": 0.01, "beta": 0.05}),
        (['{"type": "expectiles", "levels": [0.1, 0.2]}'], {"type": "expectiles", "levels": [0.1, 0.2]}),
    ],
)
def test_a_functional_is_flags_or_json(tailrank, flags, functional):
    created = tailrank("create", new_id(), "--convention", "pnl", "--json", "--functional", *flags).json()
    assert created["functional"] == functional


def test_flags_win_over_a_file_and_an_amendment_keeps_the_rest(tailrank, client, file):
    name = new_id()
    path = file("settings.json", '\ufeff{"functional": "mean", "title": "Old", "series_scale": {"01": 2}}')
    tailrank("create", name, "--settings", path, "--title", "New", "--horizons", "-1,0", "--series", "01", "--public")
    tailrank("amend", name, "--private", "--min-coverage", 0)
    expected = {"title": "New", "series_scale": {"01": 2}, "horizons": [-1, 0], "public": False, "min_coverage": 0}
    assert expected.items() <= client.competition(name).describe().items()
    assert (name, "mean") in [(row["id"], row["functional"]) for row in tailrank("competitions", "--csv").csv()]


@pytest.mark.parametrize(
    ("flags", "stdin", "cause"),
    [
        ([], "", "--functional"),
        (["--functional", "{var"], "", "--functional is not valid JSON"),
        (["--functional", "quantiles", "--levels", "0.1;0.5"], "", "--levels takes numbers"),
        (["--functional", "mean", "--horizons", "1.5"], "", "--horizons takes whole numbers"),
        (["--functional", "var", "--level", "0.01"], "", "convention_required"),
        (["--functional", "es", "--level", "0.01"], "", "Use var_es"),
        (["--settings", "absent.json"], "", "absent.json: No such file"),
        (["--settings", "-"], "[]", "Need a JSON object"),
        (["--settings", "-"], "{", "The file is not valid JSON"),
        (["--settings", "-"], '{"functional": "mean", "titel": "x"}', "Unknown field 'titel'"),
    ],
)
def test_a_bad_definition_names_its_cause(tailrank, flags, stdin, cause):
    assert cause in tailrank("create", new_id(), *flags, stdin=stdin, code=2).err


def test_a_key_works_until_it_is_revoked(tailrank, client):
    desk = create(client)
    key = tailrank("keys", "create", "--role", "forecaster", "--competition", desk.id, "--forecaster", "a").out.strip()
    tailrank("submit", desk.id, "-", "--key", key, stdin="time,var\n2024-01-02,-1")
    assert [row["forecaster"] for row in tailrank("revisions", desk.id, "--csv").csv()] == ["a"]
    listing = tailrank("keys", "list", "--competition", desk.id, "--csv")
    assert key not in listing.out
    tailrank("keys", "revoke", listing.csv()[0]["id"])
    assert "TAILRANK_KEY" in tailrank("leaderboard", desk.id, "--key", key, code=2).err


def test_names_series_and_grants_are_flags(tailrank, client):
    desk = create(client)
    rights = ("--role", "organiser", "--competition", desk.id, "--series", "fx", "--series", "rates")
    key = tailrank("keys", "create", *rights, "--name", "feed").out.strip()
    tailrank("submit", desk.id, "-", "--forecaster", "a", "--key", key, stdin="series,time,var\nfx,2024-01-02,-1")
    assert [row["author"] for row in tailrank("revisions", desk.id, "--csv").csv()] == ["feed"]
    tailrank("grants", "revoke", tailrank("grants", "create", *rights, "--group", "traders").out.strip())
    (row,) = tailrank("grants", "list", "--competition", desk.id, "--csv").csv()
    assert (row["group"], row["series"], bool(row["revoked_at"])) == ("traders", "fx; rates", True)


def test_disqualified_and_overlap_are_set_and_unset_by_flags(tailrank, client):
    name = create(client, horizons=[0, 1]).id
    for flags, expected in (
        (["--disqualified", "a, b", "--disqualified", "c", "--overlap", "0:1,1:2"], (["a, b", "c"], {"0": 1, "1": 2})),
        (["--overlap", "24"], (["a, b", "c"], 24)),
        (["--disqualified", "", "--overlap", ""], (None, None)),
    ):
        amended = tailrank("amend", name, "--json", *flags).json()
        assert (amended["disqualified"], amended["overlap"]) == expected


def test_targets_and_contests_are_flags_and_an_archived_competition_can_go(tailrank, client):
    name = new_id()
    targets = ["--minimum", "-5", "--maximum", "a:b:9", "--excluded-targets", "a@b@7", "--outcome-per-horizon"]
    contest = ["--holdout-from", "5", "--reveal-at", "2990-01-01T00:00:00Z", "--weights", "a:2"]
    created = tailrank(
        "create", name, "--functional", "mean", "--time-type", "index", "--json", *targets, *contest
    ).json()
    expected = {
        "minimum": -5,
        "maximum": {"a:b": 9},
        "excluded_targets": [{"series": "a@b", "time": 7}],
        "outcome_per_horizon": True,
        "weights": {"a": 2},
    }
    assert expected.items() <= created.items()
    assert created["holdout"]["from"] == 5

    assert tailrank("amend", name, "--minimum", "", "--archived", "--json").json()["minimum"] is None
    assert name in [row["id"] for row in tailrank("competitions", "--archived", "--csv").csv()]
    tailrank("delete", name)
    assert name not in [item["id"] for item in client.competitions(archived=True)["items"]]
