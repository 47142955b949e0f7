import re
from pathlib import Path

from playwright.sync_api import expect

import tailrank
from tests.web.test_browser import PHONE, drawn

CASES = Path(__file__).parents[1] / "cases"
DROP = """text => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], "models.csv"));
  document.querySelector(".drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def test_a_dropped_file_is_compared_once_its_level_is_named(page, site, complaints):
    page.goto("/compare")
    page.get_by_label("Key").fill(site.key)
    page.get_by_role("button", name="Sign in").click()
    page.wait_for_url("**/compare")
    page.evaluate(DROP, (CASES / "model-column.csv").read_text().replace(",B,", ",<img src=x>,"))
    expect(page.get_by_role("alert")).to_contain_text("level=0.99")
    # The browser reports the two refusals.
    assert [re.search(r"\d{3}", text)[0] for text in complaints] == ["401", "422"]
    complaints.clear()

    page.get_by_label("level", exact=True).fill("0.99")
    page.get_by_role("button", name="Compare").click()
    expect(page.locator(".summary tbody th")).to_have_text(["<img src=x>", "A"])
    expect(page.locator(".summary .score")).to_have_text(["13.750", "132.75"])
    page.set_viewport_size(PHONE)
    assert drawn(page) > 4

    with page.expect_download() as download:
        page.get_by_role("button", name="Download the report").click()
    assert "&lt;img src=x&gt; scores best" in download.value.path().read_text(encoding="utf-8")


def test_the_report_of_several_comparisons_needs_nothing_else(page, tmp_path):
    tailrank.compare(CASES / "tail-level.csv").report(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".summary .score")).to_have_text(["132.75", "222.50"])
    assert drawn(page) >= 2
    ids = page.locator("section[id]").evaluate_all("sections => sections.map(section => section.id)")
    assert len(ids) == len(set(ids))


def test_another_site_cannot_post_a_file(stateless):
    answer = stateless.post("/compare", files={"file": ("a.csv", b"x")}, headers={"Sec-Fetch-Site": "cross-site"})
    assert answer.status_code == 403
