"""One signed POST, as the Standard Webhooks specification has it, to a host that the operator listed."""

import asyncio
import ssl
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache

import httpx
from standardwebhooks import Webhook

from tailrank import __version__
from tailrank.core.errors import TailrankError, shown
from tailrank.settings import Settings

_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class Reply:
    """How an exchange ended. `error` is None only for a 2xx, and `retry_after` is in seconds."""

    status: int | None
    error: str | None
    retry_after: float | None = None


def permitted(text: str, settings: Settings) -> httpx.URL:
    """The URL, or a refusal unless it may be called. What is checked is what is sent to, so no two parsers differ."""
    try:
        url = httpx.URL(text)
        host, port = url.raw_host.decode().lower(), _PORTS.get(url.scheme) if url.port is None else url.port
    except (httpx.InvalidURL, ValueError) as error:
        raise TailrankError("invalid_request", f"The URL can't be read: {error}", pointer="#/url") from None
    if url.scheme not in _PORTS or not host or url.userinfo or not 0 < (port or 0) < 2**16:
        detail = "Need an http:// or https:// URL with a host, a port up to 65535, and no user or password."
        raise TailrankError("invalid_request", detail, pointer="#/url")
    host = f"[{host}]" if ":" in host else host
    if not {host, f"{host}:{port}"} & set(settings.webhook_hosts):
        detail = f"Webhooks may not call {shown(f'{host}:{port}')}. The operator lists hosts in TAILRANK_WEBHOOK_HOSTS."
        raise TailrankError("host_not_allowed", detail, pointer="#/url")
    return url


def post(address: str, secret: str, message: str, body: str, settings: Settings) -> Reply:
    """Send a message once. The host is checked again, since the list may have changed."""
    now = datetime.now(UTC)
    headers = {
        "content-type": "application/json",
        "user-agent": f"tailrank/{__version__}",
        "webhook-id": message,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(secret).sign(message, now, body),
    }
    try:
        response = asyncio.run(_exchange(permitted(address, settings), headers, body, settings.webhook_timeout))
    except TailrankError as refusal:
        return Reply(None, refusal.detail)
    except TimeoutError:
        return Reply(None, f"No answer in time; {settings.named('webhook_timeout')}.")
    except httpx.ProtocolError:
        # Its text would quote what a service that speaks no HTTP has said.
        return Reply(None, "The receiver closed the connection, or did not answer in HTTP.")
    except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
        return Reply(None, f"The connection failed: {str(error) or type(error).__name__}")
    if response.is_success:
        return Reply(response.status_code, None)
    detail = f"The receiver answered {response.status_code}.{' Redirects are not followed.' * response.is_redirect}"
    return Reply(response.status_code, detail, _seconds(response.headers.get("retry-after", "")))


async def _exchange(url: httpx.URL, headers: dict[str, str], body: str, limit: float) -> httpx.Response:
    """The answer's head. One limit covers it all, since a receiver that drips would never meet a limit on each read."""
    # A bare transport knows nothing of redirects, cookies or the environment's proxies.
    async with asyncio.timeout(limit), httpx.AsyncHTTPTransport(verify=_authorities()) as transport:
        response = await transport.handle_async_request(httpx.Request("POST", url, headers=headers, content=body))
        await response.aclose()
        return response


@cache
def _authorities() -> ssl.SSLContext:
    """The trusted certificates: SSL_CERT_FILE or SSL_CERT_DIR if set, else certifi's."""
    return httpx.create_ssl_context()


def _seconds(retry_after: str) -> float | None:
    if retry_after.isascii() and retry_after.isdigit():
        return float(retry_after)
    try:
        return (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
    except (TypeError, ValueError, OverflowError):
        return None
