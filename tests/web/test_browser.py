import re

from playwright.sync_api import expect

from tests.web.contests import AWKWARD_NAMES, constant_vars

PHONE = {"width": 360, "height": 740}


def drawn(page):
    """How many charts there are, once each has its lines and nothing sticks out of the window."""
    page.wait_for_load_state()
    expect(page.locator("figure.chart:not(.drawn)")).to_have_count(0)
    expect(page.locator(".plot:not(:has(.trace path))")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page.locator(".plot").count()


def test_the_demo_from_its_list_to_each_backtest(page, demo):
    # The lead, three rivals' anytime intervals and two Murphy charts a component;
    # then outcomes, calibration, reliability, monitor and Basel levels.
    for title, overview, backtest in (("1% VaR", 6, 5), ("2.5% VaR and ES", 8, 6), ("1–5% Range VaR", 10, 7)):
        page.goto("/")
        page.get_by_role("link", name=title).click()
        expect(page.locator(".leaderboard tbody tr")).to_have_count(4)
        assert drawn(page) == overview
        page.locator(".leaderboard").get_by_role("link", name="garch-t").click()
        page.get_by_role("link", name="S&P 500", exact=True).click()
        expect(page.get_by_role("heading", level=1)).to_have_text("garch-t on S&P 500")
        assert drawn(page) == backtest
        page.set_viewport_size(PHONE)


def test_filters_and_legends_work_by_keyboard(page, demo):
    page.goto("/competitions/demo-var")
    drawn(page)
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_focused()

    lead = page.locator("#lead")
    lead.get_by_role("button", name="garch-t").press("Space")
    expect(lead.locator(".trace")).to_have_count(3)

    page.locator(".picker summary").press("Enter")
    for key in ("Tab", "Space", "Escape"):
        page.keyboard.press(key)
    expect(page.locator(".picker summary")).to_have_text("NASDAQ")
    page.get_by_label("From", exact=True).fill("2018-12-24")
    page.get_by_label("Revision").press("Enter")
    expect(page).to_have_url(re.compile(r"demo-var\?series=NASDAQ&from=2018-12-24$"))
    expect(page.locator("#leaderboard")).to_contain_text("5 targets in 1 series")
    assert drawn(page) == 3


def test_a_private_competition_opens_with_a_key_and_its_names_stay_text(page, site, complaints):
    names = [*AWKWARD_NAMES[:4], "L" * 128]
    contest, _ = constant_vars(site, {name: -1.6 - index / 4 for index, name in enumerate(names)}, series=names[-2:])
    key = contest.as_role("reader").api.key
    page.set_viewport_size(PHONE)
    page.goto(f"/competitions/{contest.id}")
    page.get_by_label("Key").fill(key)
    assert "401" in complaints.pop()
    page.keyboard.press("Enter")
    expect(page.locator(".leaderboard")).to_be_visible()
    drawn(page)
    assert key not in page.url + page.content() + str(page.context.cookies())
    assert page.evaluate("document.cookie") == ""

    chart = page.locator("#murphy figure").first
    assert sorted(chart.locator(".legend bdi").all_text_contents()) == sorted(names)
    chart.locator(".plot").hover()
    expect(chart.locator(".hoverlayer .legendtext")).to_have_count(5)
    hovered = {text.partition(" : ")[0] for text in chart.locator(".hoverlayer .legendtext").all_text_contents()}
    assert hovered == {*names[:4], f"{'L' * 14}…{'L' * 13}"}

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("link", name="Sign in", exact=True)).to_be_visible()
    assert page.context.cookies() == []


def test_a_saved_report_needs_nothing_else_and_prints(page, site, demo, tmp_path):
    saved, requests = tmp_path / "report.html", []
    query = {"forecaster": "historical", "series": "NASDAQ"}
    saved.write_bytes(site.get("/v1/competitions/demo-var-es/report", params=query).content)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(saved.as_uri())
    assert drawn(page) == 8 + 6
    assert requests == [saved.as_uri()]

    # A4, less its margins.
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 695, "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert 4 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 8
