"""Commands that manage a competition's webhooks."""

from typing import Annotated

import typer

from tailrank.cli.flags import AsJson, CompetitionId, Output, Server, grouped
from tailrank.cli.output import note, print_json, say, show, warn

commands = typer.Typer()
webhooks = typer.Typer(help="Have a URL told of exceptions, alarms and late feeds.", no_args_is_help=True)
commands.add_typer(webhooks, name="webhooks", rich_help_panel="Organise")

WebhookId = Annotated[str, typer.Argument(metavar="ID", help="The webhook's id.")]


@webhooks.command("create")
@grouped
def create_webhook(
    competition: CompetitionId,
    receiver: Annotated[
        str, typer.Argument(metavar="URL", help="Its host must be in the service's TAILRANK_WEBHOOK_HOSTS.")
    ],
    *,
    event: Annotated[list[str], typer.Option(help="revision, exception, zone_change, alarm or feed_late. Repeatable.")],
    grace: Annotated[str | None, typer.Option(help="How long after its day a feed may come, such as PT9H.")] = None,
    as_json: AsJson = False,
    server: Server,
) -> None:
    """Create a webhook. Only its signing secret goes to stdout, and it is shown only this once."""
    with server.connect() as client:
        created = client.competition(competition).create_webhook(receiver, event, grace=grace)
    note(f"Created the webhook with the id {created['id']}.")
    warn(created["warnings"])
    if as_json:
        print_json(created)
    else:
        say(created["secret"])


@webhooks.command("list")
@grouped
def list_webhooks(competition: CompetitionId, *, output: Output, server: Server) -> None:
    """List the key's webhooks; for an organiser, everyone's."""
    with server.connect() as client:
        answer = client.competition(competition).webhooks()
    rows = [item | {"events": " ".join(item["events"])} for item in answer["items"]]
    show(output, answer, ("id", "url", "events", "grace", "key_id", "revision", "pending", "stopped"), rows)


@webhooks.command("deliveries")
@grouped
def list_deliveries(competition: CompetitionId, webhook: WebhookId, *, output: Output, server: Server) -> None:
    """List the attempts to deliver a webhook's messages, newest first."""
    with server.connect() as client:
        answer = client.competition(competition).deliveries(webhook)
    columns = ("id", "type", "attempt", "status", "attempted_at", "due_at", "response_status", "error")
    show(output, answer, columns, answer["items"])


@webhooks.command("delete")
@grouped
def delete_webhook(competition: CompetitionId, webhook: WebhookId, server: Server) -> None:
    """Delete a webhook, with the messages that it has not sent yet."""
    with server.connect() as client:
        deleted = client.competition(competition).delete_webhook(webhook)
    say(f"Deleted the webhook {deleted['id']}, with {deleted['pending']} unsent message(s).")
