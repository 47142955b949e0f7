"""Commands that send forecasts and outcomes, or take them back."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tailrank.cli import sources
from tailrank.cli.flags import AsJson, CompetitionId, FileFlags, Server, grouped
from tailrank.cli.output import REFUSED, complain, list_faults, note, print_json, say, warn
from tailrank.cli.sources import Source
from tailrank.core.errors import TailrankError

if TYPE_CHECKING:
    from tailrank.client import Receipt

commands = typer.Typer()

Paths = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="CSV, xlsx, Parquet, Arrow or JSON; folders; or - for stdin.")
]
OnInvalid = Annotated[Literal["reject", "skip"], typer.Option(help="skip stores the valid rows and lists the rest.")]
Shift = Annotated[str | None, typer.Option(help="A signed duration to add to each time, such as -PT1H.")]

Unchanged = Annotated[Literal["store", "skip"] | None, typer.Option(help="skip stores only the rows that differ.")]

_PANEL = "Send"
_COUNTS = ("accepted", "replaced", "unchanged", "skipped", "late", "removed", "restored", "scored", "pending")
# Any other refusal would be the same for the next file.
_ABOUT_ONE_FILE = (403, 413, 415, 422)


@dataclass(frozen=True)
class Write:
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Answer as the write would, and store nothing.")] = False
    idempotency_key: Annotated[
        str | None, typer.Option(help="A later run with the same key gets the first receipt, and stores nothing.")
    ] = None
    as_json: AsJson = False

    def options(self, part: Path | None = None) -> dict[str, Any]:
        """The client's arguments for this write. Each of several files is a request, and needs a key of its own."""
        key = self.idempotency_key
        if key is not None and part is not None:
            key += ":" + hashlib.sha256(os.fsencode(part)).hexdigest()[:16]
        return {"dry_run": self.dry_run, "idempotency_key": key}


@commands.command(rich_help_panel=_PANEL)
@grouped
def submit(
    competition: CompetitionId,
    paths: Paths,
    *,
    forecaster: Annotated[
        str | None, typer.Option(help="Whose forecasts they are. A forecaster's key or a hub's folders also say.")
    ] = None,
    replace: Annotated[
        Literal["target", "origin"] | None,
        typer.Option(help="origin also withdraws the other forecasts from these origins."),
    ] = None,
    on_invalid: OnInvalid = "reject",
    unchanged: Unchanged = None,
    shift: Shift = None,
    write: Write,
    file: FileFlags,
    server: Server,
) -> None:
    """Send forecasts. Each file is one submission: all of its rows are stored, or none."""
    found = sources.with_forecasters(sources.find(paths), forecaster, hub=file.format is not None)
    with server.connect() as client:
        send = client.competition(competition).submit
        _send_each(
            found,
            lambda source, options: send(
                source.read(),
                source.forecaster,
                on_invalid=on_invalid,
                unchanged=unchanged,
                replace=replace,
                shift=shift,
                **options,
            ),
            write,
            file,
        )


@commands.command(rich_help_panel=_PANEL)
@grouped
def outcomes(
    competition: CompetitionId,
    paths: Paths,
    *,
    on_invalid: OnInvalid = "reject",
    unchanged: Unchanged = None,
    shift: Shift = None,
    release: Annotated[int | None, typer.Option(help="Take each target's k-th as_of, not its latest.")] = None,
    write: Write,
    file: FileFlags,
    server: Server,
) -> None:
    """Send outcomes, or corrections of them. The forecasts of them are scored at once."""
    found = sources.find(paths)
    with server.connect() as client:
        send = client.competition(competition).send_outcomes
        _send_each(
            found,
            lambda source, options: send(
                source.read(), on_invalid=on_invalid, unchanged=unchanged, shift=shift, release=release, **options
            ),
            write,
            file,
        )


@commands.command("model-outcomes", rich_help_panel=_PANEL)
@grouped
def model_outcomes(
    competition: CompetitionId,
    paths: Paths,
    *,
    forecaster: Annotated[str | None, typer.Option(help="Whose they are. A forecaster's key also says.")] = None,
    on_invalid: OnInvalid = "reject",
    unchanged: Unchanged = None,
    write: Write,
    file: FileFlags,
    server: Server,
) -> None:
    """Send one model's own risk-theoretical P&L, or its PIT."""
    found = sources.find(paths)
    with server.connect() as client:
        send = client.competition(competition).send_model_outcomes
        _send_each(
            found,
            lambda source, options: send(
                source.read(), forecaster, on_invalid=on_invalid, unchanged=unchanged, **options
            ),
            write,
            file,
        )


@commands.command(rich_help_panel=_PANEL)
@grouped
def withdraw(
    competition: CompetitionId,
    revision: Annotated[int, typer.Argument(help="From the submission's receipt.")],
    write: Write,
    server: Server,
) -> None:
    """Take back a submission. The forecasts that it replaced count again."""
    with server.connect() as client:
        show_receipt(client.competition(competition).withdraw(revision, **write.options()), write)


@commands.command(rich_help_panel=_PANEL)
@grouped
def retract(
    competition: CompetitionId,
    time: Annotated[str, typer.Argument(help="The outcome's time, such as 2024-01-31.")],
    *,
    series: Annotated[str | None, typer.Option(help="The outcome's series, if there are several.")] = None,
    horizon: Annotated[int | None, typer.Option(help="Where each horizon has an outcome; all, if left out.")] = None,
    write: Write,
    server: Server,
) -> None:
    """Take back an outcome. Its scores leave every result."""
    with server.connect() as client:
        show_receipt(client.competition(competition).retract(time, series, horizon=horizon, **write.options()), write)


def _send_each(
    found: Sequence[Source], send: Callable[[Source, dict[str, Any]], "Receipt"], write: Write, file: FileFlags
) -> None:
    """Send each file as a write of its own, and print its receipt.

    One bad file does not hold up the others. A warning that many share is not repeated for each.
    """
    sent, warned = 0, Counter[str]()
    found = sources.of_target(found, file.target)
    for source in found:
        options = write.options(source.path if len(found) > 1 else None) | file.given()
        try:
            receipt = send(source, {"partition": source.partition or None} | options)
        except TailrankError as error:
            complain(error, str(source))
            if error.status not in _ABOUT_ONE_FILE:
                break
        else:
            warn((notice for notice in receipt["warnings"] if notice["detail"] not in warned), str(source))
            warned.update(notice["detail"] for notice in receipt["warnings"])
            show_receipt(receipt, write, source)
            sent += 1
    warn({"detail": f"In {count:,} files: {detail}"} for detail, count in warned.items() if count > 1)
    if len(found) > 1:
        note(f"{sent:,} of {len(found):,} files {'would be' if write.dry_run else 'were'} accepted.")
    if sent < len(found):
        raise typer.Exit(REFUSED)


def show_receipt(receipt: "Receipt", write: Write, source: Source | None = None) -> None:
    if source is None:
        warn(receipt["warnings"])
    if receipt["error_count"]:
        note(f"Warning: {source}: Skipped {receipt['skipped']:,} invalid row(s).")
        list_faults(receipt["errors"], receipt["error_count"])
    if write.as_json:
        print_json({"file": str(source.path), **receipt} if source else receipt, one_line=True)
        return
    counts = ", ".join(f"{count:,} {name}" for name in _COUNTS if (count := receipt.get(name))) or "no change"
    outcome = "Dry run, nothing stored" if write.dry_run else f"Revision {receipt['revision']}"
    say(f"{f'{source}: ' if source else ''}{outcome}: {counts}.")
