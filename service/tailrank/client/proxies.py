"""Which proxy the environment names for the service.

httpx would set up every proxy and parse every exemption, and fail on one that has nothing to do with the service.
"""

import os
import ssl
from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.request import getproxies

import httpx

from tailrank.core.errors import TailrankError

_DEFAULT_PORTS = {"http": 80, "https": 443}


def route_to(url: httpx.URL, verify: ssl.SSLContext | bool) -> httpx.HTTPTransport:
    """Connections to the service: through its scheme's proxy or ALL_PROXY, unless NO_PROXY exempts it."""
    proxies = getproxies()
    scheme = next((scheme for scheme in (url.scheme, "all") if proxies.get(scheme)), None)
    if scheme is None or any(_exempts(entry, url) for entry in proxies.get("no", "").replace(",", " ").split()):
        return httpx.HTTPTransport(verify=verify)
    proxy = proxies[scheme] if "://" in proxies[scheme] else f"http://{proxies[scheme]}"
    try:
        return httpx.HTTPTransport(verify=verify, proxy=proxy)
    except ImportError:
        trouble = "names a SOCKS proxy, which needs `pip install 'httpx[socks]'`"
    except (ValueError, httpx.InvalidURL):
        # The value is not quoted: it may hold a password.
        trouble = "is not the URL of an HTTP or SOCKS5 proxy"
    variable = f"{scheme}_proxy" if f"{scheme}_proxy" in os.environ else f"{scheme.upper()}_PROXY"
    raise TailrankError("invalid_proxy", f"{variable} {trouble}. To do without a proxy, add {url.host} to NO_PROXY.")


def _exempts(entry: str, url: httpx.URL) -> bool:
    """Whether an entry of NO_PROXY covers the URL: `*`, a network, or a host or domain, with an optional port."""
    scheme, _, entry = entry.lower().rpartition("://")
    if scheme not in ("", "all", url.scheme):
        return False
    with suppress(ValueError):
        return ip_address(url.host) in ip_network(entry.replace("[", "").replace("]", ""), strict=False)
    host = entry.rstrip("/").removesuffix(f":{url.port or _DEFAULT_PORTS[url.scheme]}").strip("[]")
    if host.startswith((".", "*")):
        return url.host.endswith(host.removeprefix("*"))
    return f".{url.host}".endswith(f".{host}")
