"""An entrant in a real browser, from registration to the reveal."""

from playwright.sync_api import expect

from tests.support.api import ok

DAYS = [f"2024-03-{day:02}" for day in range(1, 25)]


def test_an_entrant_registers_uploads_and_sees_the_final_board(site, page, complaints, tmp_path):
    holdout = {"from": DAYS[12], "reveal_at": "2990-01-01T00:00:00Z"}
    contest = site.create(
        {"functional": "mean"}, title="Sales", holdout=holdout, registration="open", submissions_per_day=5
    )
    ok(contest.outcomes({"time": DAYS, "outcome": [1 + day % 3 / 10 + 2 * (day >= 12) for day in range(24)]}))
    ok(contest.submit("steady", {"time": DAYS, "mean": [3] * 24}))

    page.goto(f"/competitions/{contest.id}/enter")
    page.get_by_label("Team name").fill("<b>lucky</b>")
    page.get_by_role("button", name="Register").click()
    expect(page.locator("#key")).to_contain_text("trk_")
    page.get_by_role("link", name="Go on to the contest").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the template").click()
    header, *rows = download.value.path().read_text(encoding="utf-8-sig").splitlines()
    assert (header, len(rows)) == ("series,time,horizon,mean", 24)

    def upload(*cells):
        (file := tmp_path / "entry.csv").write_text("\n".join([header, *map(str.__add__, rows, cells)]))
        page.get_by_label("Choose your file").set_input_files(file)
        page.get_by_role("button", name="Submit", exact=True).click()

    upload("1", "one", *["1"] * 22)
    expect(page.get_by_text("Line 3:")).to_contain_text("one")
    assert len(complaints) == 1
    assert "422" in complaints.pop()
    upload(*["1"] * 24)
    expect(page.get_by_text("You are in place 1 of 2.")).to_be_visible()
    expect(page.locator("tr[aria-current]")).to_have_text("1 <b>lucky</b> 0.01667")

    ok(contest.amend(holdout={"reveal_at": "2024-04-01T00:00:00Z"}))
    page.goto(f"/competitions/{contest.id}")
    expect(page.get_by_role("heading", name="Private leaderboard")).to_be_visible()
    last = page.locator("table.leaderboard tbody tr").last
    expect(last.locator("th")).to_have_text("<b>lucky</b>")
    expect(last.locator("[data-label='Public rank']")).to_have_text("1 (1)")
    page.locator("table.leaderboard").get_by_role("link", name="steady").click()
    expect(page.get_by_label("Part")).to_have_value("private")

    page.goto(f"/competitions/{contest.id}/enter")
    expect(page.get_by_role("heading", name="This competition is over")).to_be_visible()
    expect(page.get_by_label("Choose your file")).to_have_count(0)
