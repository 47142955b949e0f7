"""Commands that give and end rights: keys, and grants for those who come with a token."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer

from tailrank.cli.flags import AsJson, Flags, Output, Server, grouped
from tailrank.cli.output import note, print_json, say, show, warn

commands = typer.Typer()
keys = typer.Typer(help="Create, list and revoke keys.", no_args_is_help=True)
grants = typer.Typer(help="Create, list and revoke the rights of OpenID Connect users.", no_args_is_help=True)
commands.add_typer(keys, name="keys", rich_help_panel="Organise")
commands.add_typer(grants, name="grants", rich_help_panel="Organise")

_RIGHTS = ("role", "competition", "forecaster", "created_at", "expires_at", "revoked_at")

Among = Annotated[str | None, typer.Option(help="Only this competition's.")]


@dataclass(frozen=True)
class RightsFlags(Flags):
    role: Annotated[Literal["admin", "organiser", "forecaster", "reader"], typer.Option(help="What it may do.")]
    competition: Annotated[str | None, typer.Option(help="For every role but admin.")] = None
    forecaster: Annotated[str | None, typer.Option(help="The name under which a forecaster submits.")] = None
    series: Annotated[list[str] | None, typer.Option(help="Only this series. Repeat it for several.")] = None
    expires_at: Annotated[str | None, typer.Option(help="Such as 2030-01-31T00:00:00Z.")] = None


@keys.command("create")
@grouped
def create_key(
    *,
    rights: RightsFlags,
    name: Annotated[str | None, typer.Option(help="Who holds it: the author of what it writes.")] = None,
    as_json: AsJson = False,
    server: Server,
) -> None:
    """Create a key. Only the key itself goes to stdout, and it is shown only this once."""
    with server.connect() as client:
        created = client.create_key(**vars(rights), name=name)
    note(f"Created the {rights.role} key with the id {created['id']}.")
    report(created, as_json, created["key"])


@keys.command("list")
@grouped
def list_keys(*, competition: Among = None, output: Output, server: Server) -> None:
    """List keys by their ids."""
    with server.connect() as client:
        answer = client.keys(competition)
    show(output, answer, ("id", *_RIGHTS, "name", "series"), _rows(answer))


@keys.command("revoke")
@grouped
def revoke_key(key_id: Annotated[str, typer.Argument(metavar="ID", help="The key's id.")], server: Server) -> None:
    """Revoke a key. It stops working at once."""
    with server.connect() as client:
        revoked = client.revoke_key(key_id)
    say(f"Revoked the {revoked['role']} key {revoked['id']}.")


@grants.command("create")
@grouped
def create_grant(
    *,
    subject: Annotated[str | None, typer.Option(help="For tokens with this claim 'sub'.")] = None,
    group: Annotated[str | None, typer.Option(help="Or for those with this among their 'groups'.")] = None,
    rights: RightsFlags,
    as_json: AsJson = False,
    server: Server,
) -> None:
    """Give a key's rights to a subject or a group, and print the grant's id."""
    with server.connect() as client:
        created = client.create_grant(**vars(rights), subject=subject, group=group)
    report(created, as_json, created["id"])


@grants.command("list")
@grouped
def list_grants(*, competition: Among = None, output: Output, server: Server) -> None:
    """List grants by their ids."""
    with server.connect() as client:
        answer = client.grants(competition)
    show(output, answer, ("id", "subject", "group", *_RIGHTS, "series"), _rows(answer))


@grants.command("revoke")
@grouped
def revoke_grant(
    grant_id: Annotated[str, typer.Argument(metavar="ID", help="The grant's id.")], server: Server
) -> None:
    """End a grant. It stops working at once."""
    with server.connect() as client:
        revoked = client.revoke_grant(grant_id)
    say(f"Revoked the {revoked['role']} grant {revoked['id']}.")


def _rows(answer: dict[str, Any]) -> list[dict[str, Any]]:
    return [item | {"series": "; ".join(item.get("series") or ()) or None} for item in answer["items"]]


def report(answer: dict[str, Any], as_json: bool, line: str) -> None:
    """Print an answer's warnings, and then the answer as JSON or else one line."""
    warn(answer["warnings"])
    if as_json:
        print_json(answer)
    else:
        say(line)
