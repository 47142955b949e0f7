import zipfile

from tailrank.client import Client
from tests.support.banks import LEVELS, pnl, weekdays
from tests.support.clients import create
from tests.support.servers import ADMIN_KEY

PASSED, FAILED, UNCHECKED = 0, 1, 2


def test_a_quarter_on_the_command_line(tailrank, client, service, tmp_path):
    bank, days, losses = create(client, LEVELS), weekdays(250), pnl(250, range(10), range(10, 20))
    tailrank(
        "amend",
        bank.id,
        "--rule-book",
        "basel_frtb",
        "--calendar",
        "weekdays",
        "--series-info",
        '{"fx": {"role": "desk"}}',
    )
    rows = {"series": ["fx"] * 250, "time": days}
    bank.submit(rows | {"q0.975": [80] * 250, "q0.99": [100] * 250}, "model")
    bank.send_outcomes(rows | {"outcome": losses, "hypothetical": losses})
    check = "check", bank.id, "--rule", "basel"
    assert "Risk-theoretical P&L is lacking" in tailrank(*check, code=UNCHECKED).out

    (tmp_path / "rtpl.csv").write_text(
        "desk,date,rtpl\n" + "".join(f"fx,{d},{x}\n" for d, x in zip(days, losses, strict=True))
    )
    tailrank("model-outcomes", bank.id, tmp_path / "rtpl.csv", "--forecaster", "model")
    tailrank(*check, "--rule", "feeds", code=PASSED)
    tailrank("check", bank.id, "--rule", "feeds", "--on", "2025-01-01", code=FAILED)
    assert tailrank("basel", bank.id, "--csv").out.splitlines()[1].startswith("fx,desk,pass,0.99,10,")

    item = tailrank("exceptions", bank.id, "--level", 0.99, "--json").json()["items"][0]
    tailrank("note", bank.id, item["id"], "explain", "--cause", "model", "--text", "Stale volatility.")
    (explained,) = bank.exceptions(status="explained")["items"]
    assert explained["notes"][0]["text"] == "Stale volatility."
    tailrank("regulatory-report", bank.id, "--output", tmp_path / "q4.xlsx")
    assert b"Stale volatility." in zipfile.ZipFile(tmp_path / "q4.xlsx").read("xl/sharedStrings.xml")
    with Client(service.url, ADMIN_KEY, prefer_jobs=True) as patient:
        patient.competition(bank.id).regulatory_report(tmp_path / "by-job.xlsx")
    assert (tmp_path / "by-job.xlsx").read_bytes() == (tmp_path / "q4.xlsx").read_bytes()
