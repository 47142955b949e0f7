"""What each rule of `tailrank check` makes of one series' result."""

from collections.abc import Callable, Iterable
from typing import Literal

from tailrank.cli.output import FAILED, REFUSED, Row

Status = Literal["pass", "fail", "unchecked"]
Finding = tuple[Status, str]

EXIT_CODES: dict[Status, int] = {"pass": 0, "fail": FAILED, "unchecked": REFUSED}
VERDICTS: dict[str, Status] = {"pass": "pass", "fail": "fail", "too_few_data": "unchecked"}

_WINDOW = 250
_NOTHING_SCORED: Finding = ("unchecked", "No forecast has an outcome yet.")


def overall(statuses: Iterable[Status]) -> Status:
    """The status of several checks together.

    A failure is never hidden by a gap elsewhere, and nothing checked is no pass.
    """
    seen = set(statuses)
    return "fail" if "fail" in seen else "pass" if seen == {"pass"} else "unchecked"


def _backtest(result: Row) -> Finding:
    return VERDICTS[result["verdict"]], result["summary"]


def _monitor(result: Row) -> Finding:
    if not result["n"]:
        return _NOTHING_SCORED
    values = f"The e-value is {result['e_value']:.3g}, and was at most {result['max_e_value']:.3g}."
    if not result["alarm"] and result["restarting"]["alarm"]:
        values += f" The restarting monitor alarmed at {result['restarting']['alarm_time']}."
    return _alarm(result, values)


def _restarting(result: Row) -> Finding:
    watch = result["restarting"]
    values = f"The statistic is {watch['value']:.3g}, and was at most {watch['max_value']:.3g}."
    return _alarm(watch, values) if result["n"] else _NOTHING_SCORED


def _alarm(watch: Row, values: str) -> Finding:
    return ("fail", f"Alarm at {watch['alarm_time']}. {values}") if watch["alarm"] else ("pass", f"No alarm. {values}")


def _basel(result: Row) -> Finding:
    if not result["levels"]:
        return "unchecked", result["reason"]
    lights = (_light(light, zoned=result["role"] != "desk") for light in result["levels"])
    sentences = [f"Last {result['days']} day(s): {'; '.join(lights)}.", *result["findings"]]
    if (attribution := result["attribution"]["zone"]) in ("green", "amber", "yellow"):
        sentences.append(f"P&L attribution is {attribution}.")
    status = result["status"]
    # Outside a bank's setting, a short history is judged on the days that it has.
    is_only_short = len(result["findings"]) == 1 and result["days"] < _WINDOW and not result["attribution"]["days"]
    if status == "incomplete" and is_only_short and result["role"] is None and result["rule_book"] is None:
        return ("pass", " ".join(sentences)) if result["levels"][0]["missing"] < result["days"] else _NOTHING_SCORED
    return (
        ("unchecked", f"Incomplete. {' '.join(sentences)}") if status == "incomplete" else (status, " ".join(sentences))
    )


def _feeds(result: Row) -> Finding:
    late = [
        f"{each['feed']} was last in for {each['last']}" if each["last"] is not None else f"{each['feed']} is absent"
        for each in result["late_feeds"]
    ]
    if late:
        return "fail", f"Late: {'; '.join(late)}."
    return ("pass", f"All is in for {result['end']}.") if result["days"] else _NOTHING_SCORED


def _light(light: Row, *, zoned: bool) -> str:
    missing = f" ({light['missing']} for missing days)" if light["missing"] else ""
    multiplier = f", multiplier {light['multiplier']:.2f}" if light["multiplier"] else ""
    if not zoned:
        return f"{light['exceptions']} exception(s) at {100 * light['level']:g}%{missing}"
    return f"{light['zone']} at {100 * light['level']:g}%, {light['exceptions']} exception(s){missing}{multiplier}"


RULES: dict[str, tuple[str, Callable[[Row], Finding]]] = {
    "backtest": ("diagnostics", _backtest),
    "monitor": ("monitor", _monitor),
    "restarting": ("monitor", _restarting),
    "basel": ("basel", _basel),
    "feeds": ("basel", _feeds),
}
"""The route that each rule reads, and its judgement."""
