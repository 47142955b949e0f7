"""`tailrank demo`."""

import os
import threading
from importlib.util import find_spec

import typer

from tailrank.cli.output import print_table, say
from tailrank.cli.serving import Host, Port
from tailrank.core.errors import TailrankError

commands = typer.Typer()

_COLUMNS = ("rank", "forecaster", "score", "gap", "gap_p_value", "mcs_p_value", "in_confidence_set")


@commands.command()
def demo(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Serve, and fill public competitions and a small bank with forecasts of real prices."""
    if find_spec("arch") is None:
        raise TailrankError("missing_extra", "The demo needs: pip install 'tailrank[demo]'.")
    say("Starting…")
    os.environ.setdefault("TAILRANK_LOG_LEVEL", "warning")
    from tailrank import server
    from tailrank.settings import Settings

    # Otherwise the demo would send its data to whatever holds the port.
    server.require_free(host, port)
    if (key := server.prepare(Settings())) is not None:
        say(f"Admin key, shown only this once: {key}")
    address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
    threading.Thread(target=_fill_and_show, args=(url,), daemon=True).start()
    server.serve(host, port, 1)


def _fill_and_show(url: str) -> None:
    say("Loading prices and fitting four models…")
    from tailrank.demo import COMPETITIONS, fill_own_server
    from tailrank.settings import Settings

    try:
        boards = fill_own_server(url, Settings(), say)
    except TailrankError as error:
        say(f"The demo could not be filled: {error.detail}")
        return
    for name, board in boards.items():
        say("", f"{name}: {COMPETITIONS[name].title}, {board['n_targets']:,} targets")
        gaps = [{"gap": entry["gap"]["estimate"], "gap_p_value": entry["gap"]["p_value"]} for entry in board["entries"]]
        print_table(_COLUMNS, [entry | gap for entry, gap in zip(board["entries"], gaps, strict=True)])
    say("", f"Pages: {url}/", f"Bank:  {url}/competitions/demo-bank/morning", f"API:   {url}/docs", "Stop with Ctrl-C.")
