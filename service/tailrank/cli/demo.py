"""`tailrank demo`."""

import os
import threading
from importlib.util import find_spec

import typer

from tailrank.cli.output import say
from tailrank.cli.serving import Host, Port
from tailrank.core.errors import TailrankError

commands = typer.Typer()


@commands.command()
def demo(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Serve, with examples to look at: risk models on real prices, a bank, a forecast hub and a finished contest."""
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
    say("Filling the competitions…")
    from tailrank.demo import fill_own_server
    from tailrank.settings import Settings

    try:
        titles = fill_own_server(url, Settings())
    except TailrankError as error:
        say(f"The demo could not be filled: {error.detail}")
        return
    width = max(map(len, titles))
    say("", *(f"{url}/competitions/{name:<{width}}  {title}" for name, title in titles.items()))
    say("", f"Pages: {url}/", f"API:   {url}/docs", "Stop with Ctrl-C.")
