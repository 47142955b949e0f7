"""The command that loads a forecast hub."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from tailrank.cli.flags import AsJson, Server, grouped
from tailrank.cli.organising import Settings
from tailrank.cli.output import REFUSED, complain, note, print_json, say, warn
from tailrank.cli.sending import OnInvalid
from tailrank.core.errors import Fault, TailrankError

commands = typer.Typer()

_SHOWN_PER_CODE = 5


@commands.command("import-hub", rich_help_panel="Send")
@grouped
def import_hub(
    folder: Annotated[Path, typer.Argument(help="A checkout of the hub: hub-config, model-output and target-data.")],
    *,
    id: Annotated[str, typer.Option(help="The competition to create, or to bring up to date.")],
    target: Annotated[str | None, typer.Option(help="One of the hub's targets, if it has several.")] = None,
    output_type: Annotated[
        Literal["quantile", "pmf", "sample", "mean", "median"], typer.Option(help="Which forecasts are scored.")
    ] = "quantile",
    target_data: Annotated[Path | None, typer.Option(help="The file or folder of outcomes, if not the usual.")] = None,
    release: Annotated[int | None, typer.Option(help="Take each outcome's k-th as_of, not its latest.")] = None,
    on_invalid: OnInvalid = "reject",
    settings: Settings,
    as_json: AsJson = False,
    server: Server,
) -> None:
    """Load a forecast hub's repository into a competition. Run again, it sends only what changed."""
    options: dict[str, Any] = {"output_type": output_type, "target_data": target_data, "release": release}
    with server.connect() as client:
        report = client.import_hub(folder, id, target, on_invalid=on_invalid, **options, **settings.document())
    _print_warnings(report["warnings"])
    for error in report["errors"]:
        faults = [Fault(**fault) for fault in error["errors"]]
        complain(
            TailrankError(error["code"], error["detail"], errors=faults, error_count=error["error_count"]),
            error["file"],
        )
    if as_json:
        print_json(report)
    else:
        files = ", ".join(f"{count:,} {name.replace('_', ' the ')}" for name, count in report["files"].items() if count)
        removed = f", and withdrew {report['removed']:,} forecasts" if report["removed"] else ""
        say(
            f"{'Created' if report['created'] else 'Updated'} {id}, now at revision {report['revision']}.",
            f"Files: {files or 'none'}.",
            f"Stored {report['forecasts']:,} forecasts and {report['outcomes']:,} outcomes{removed}.",
        )
    if report["errors"]:
        raise typer.Exit(REFUSED)


def _print_warnings(warnings: list[dict[str, Any]]) -> None:
    """Print the first few of each kind: a season may have hundreds."""
    seen = Counter[str]()
    for notice in warnings:
        seen[notice["code"]] += 1
        if seen[notice["code"]] <= _SHOWN_PER_CODE:
            first, *others = notice["files"] or [""]
            warn([notice], f"{first} and {len(others):,} more" if others else first)
    for code, count in seen.items():
        if count > _SHOWN_PER_CODE:
            note(f"Warning: {count - _SHOWN_PER_CODE:,} more of the kind {code}. --json lists them.")
