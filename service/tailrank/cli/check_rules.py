"""What each rule of `tailrank check` makes of one series' result."""

from collections.abc import Callable, Iterable
from typing import Literal

from tailrank.cli.output import FAILED, REFUSED, Row

Status = Literal["pass", "fail", "unchecked"]
Finding = tuple[Status, str]

EXIT_CODES: dict[Status, int] = {"pass": 0, "fail": FAILED, "unchecked": REFUSED}
VERDICTS: dict[str, Status] = {"pass": "pass", "fail": "fail", "too_few_data": "unchecked"}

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
    sentences = [f"Last {result['days']} day(s): {'; '.join(map(_light, result['levels']))}."]
    if result["desk_passes"] is False:
        sentences.append("The desk limit is broken.")
    if attribution := result["attribution"]["zone"]:
        sentences.append(f"P&L attribution is {attribution}.")
    zones = [attribution, *(light["zone"] for light in result["levels"])]
    if "red" in zones or result["desk_passes"] is False:
        return "fail", " ".join(sentences)
    scored = result["levels"][0]["missing"] < result["days"]
    return ("pass", " ".join(sentences)) if scored else _NOTHING_SCORED


def _light(light: Row) -> str:
    missing = f" ({light['missing']} for missing days)" if light["missing"] else ""
    multiplier = f", multiplier {light['multiplier']:.2f}" if light["multiplier"] else ""
    return f"{light['zone']} at {100 * light['level']:g}%, {light['exceptions']} exception(s){missing}{multiplier}"


RULES: dict[str, tuple[str, Callable[[Row], Finding]]] = {
    "backtest": ("diagnostics", _backtest),
    "monitor": ("monitor", _monitor),
    "restarting": ("monitor", _restarting),
    "basel": ("basel", _basel),
}
"""The route that each rule reads, and its judgement."""
