"""Commands that print or save a competition's results."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Annotated, Any, Literal

import typer

from tailrank.cli.flags import CompetitionId, Output, Pnl, Selection, Server, grouped
from tailrank.cli.output import Row, note, show, write
from tailrank.cli.sources import STANDARD_STREAM

commands = typer.Typer()

Forecasters = Annotated[list[str] | None, typer.Option(help="Repeat it for several; all, if left out.")]
Destination = Annotated[Path, typer.Option("--output", "-o", dir_okay=False, help="The file to write; - for stdout.")]

_PANEL = "Read"
_GAP = {"gap": "estimate", "gap_low": "low", "gap_high": "high", "gap_p_value": "p_value"}
_STANDING = ("rank", "forecaster", "score", "n", "coverage", "relative_skill")
_IN_BRIEF = ("gap", "gap_p_value", "in_confidence_set", "could_rank", "reason")
_IN_FULL = (
    *(*_GAP, "mcs_p_value", "in_confidence_set", "reason"),
    *("rank_low", "rank_high", "anytime_low", "anytime_high", "anytime_decided"),
)
_WRITTEN = ("revision", "kind", "received_at", "role", "forecaster", "accepted", "replaced", "late", "withdrawn_by")


@commands.command(rich_help_panel=_PANEL)
@grouped
def leaderboard(
    competition: CompetitionId,
    *,
    missing: Annotated[
        Literal["common", "baseline", "pairwise"] | None, typer.Option(help="How gaps are ranked.")
    ] = None,
    baseline: Annotated[str | None, typer.Option(help="Who scales skill, and may fill gaps.")] = None,
    min_coverage: Annotated[float | None, typer.Option(help="The share of targets that earns a rank.")] = None,
    epsilon: Annotated[float | None, typer.Option(help="Rank by the worst-case mean within this radius.")] = None,
    block: Annotated[int | None, typer.Option(help="Bootstrap the confidence set, in blocks of this length.")] = None,
    unit: Annotated[Literal["time", "series"] | None, typer.Option(help="What counts as independent.")] = None,
    by: Annotated[
        Literal["horizon", "series", "origin", "time"] | None, typer.Option(help="Rank each of these by itself.")
    ] = None,
    selection: Selection,
    output: Output,
    server: Server,
) -> None:
    """Print the ranking, and how sure it is."""
    with server.connect() as client:
        board = client.competition(competition).leaderboard(
            missing=missing,
            baseline=baseline,
            min_coverage=min_coverage,
            epsilon=epsilon,
            block=block,
            unit=unit,
            by=by,
            **selection.given(),
        )
    tables: list[Any] = board.get("groups") or [board]
    key = [board["by"] or ""] if board.get("groups") else []
    rows = [
        {**entry, **_inference(entry), **_measures(entry, output), **dict.fromkeys(key, table.get("key"))}
        for table in tables
        for entry in (*table["entries"], *table["unranked"])
    ]
    measures = dict.fromkeys(
        name for table in tables for entry in table["entries"] for name in _measures(entry, output)
    )
    if output.as_csv:
        show(output, board, (*key, *_STANDING, *_IN_FULL, *measures), rows)
    else:
        show(output, board, (*key, *_STANDING, *measures, *_IN_BRIEF), rows)
    if not board["entries"]:
        note(f"Nobody is ranked at revision {board['revision']}.")


def _measures(entry: Mapping[str, Any], output: Output) -> Row:
    """The hubs' figures that the entry has, as columns. A table for the eye has room for two intervals."""
    coverage = entry.get("interval_coverage", {})
    shares = [share for share in coverage if output.as_csv or len(coverage) <= 2 or share in ("0.5", "0.95")]
    figures = {name: entry.get(name) for name in ("scaled_skill", "median_error", "median_scaled_skill")}
    figures |= {f"interval_{100 * float(share):g}": coverage[share] for share in shares}
    return {name: value for name, value in figures.items() if value is not None}


def _inference(entry: Mapping[str, Any]) -> Row:
    """The entry's nested figures, as columns."""
    if "gap" not in entry:
        return {}
    gap, ranks = entry["gap"], entry.get("rank_interval") or {}
    return {
        **{column: gap[name] for column, name in _GAP.items()},
        **{f"anytime_{name}": value for name, value in gap.get("anytime", {}).items()},
        **{f"rank_{name}": value for name, value in ranks.items()},
        "could_rank": "-".join(map(str, dict.fromkeys(ranks.values()))) or None,
    }


@commands.command(rich_help_panel=_PANEL)
@grouped
def revisions(
    competition: CompetitionId,
    *,
    after: Annotated[int, typer.Option(help="Only later revisions.")] = 0,
    forecaster: Forecasters = None,
    output: Output,
    server: Server,
) -> None:
    """Print who wrote what and when."""
    with server.connect() as client:
        answer = client.competition(competition).revisions(after, forecaster)
    show(
        output,
        answer,
        (*_WRITTEN, "key_id", "digest", "author") if output.as_csv else (*_WRITTEN, "author"),
        answer["items"],
    )


@commands.command(rich_help_panel=_PANEL)
@grouped
def export(
    competition: CompetitionId,
    rows: Annotated[Literal["forecasts", "scores", "outcomes", "targets"], typer.Argument(help="Which rows.")],
    *,
    forecaster: Forecasters = None,
    to: Destination = STANDARD_STREAM,
    selection: Selection,
    server: Server,
) -> None:
    """Write forecasts, scores or outcomes as CSV that uploads again unchanged."""
    with server.connect() as client, destination_of(to) as destination:
        client.competition(competition).export(rows, destination, forecaster, **selection.given())


@commands.command(rich_help_panel=_PANEL)
@grouped
def report(
    competition: CompetitionId,
    *,
    forecaster: Annotated[str | None, typer.Option(help="The forecaster whom it is about.")] = None,
    to: Annotated[
        Path | None, typer.Option("--output", "-o", dir_okay=False, help="COMPETITION.html, if left out; - for stdout.")
    ] = None,
    pnl: Pnl = None,
    selection: Selection,
    server: Server,
) -> None:
    """Save the report: one HTML file that needs no server to be read."""
    with server.connect() as client, destination_of(to or Path(f"{competition}.html")) as destination:
        client.competition(competition).report(destination, forecaster, pnl=pnl, **selection.given())


class _StandardOutput(io.BytesIO):
    def write(self, content: Any) -> int:
        write(content)
        return len(content)


@contextmanager
def destination_of(path: Path) -> Iterator[Path | IO[bytes]]:
    yield _StandardOutput() if path == STANDARD_STREAM else path
    if path != STANDARD_STREAM:
        note(f"Wrote {path}.")
