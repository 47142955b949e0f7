"""Scripts and styles, and the content security policies that allow them and nothing else."""

import base64
import gzip
import hashlib
import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Request, Response

from tailrank.api.headers import accepts_gzip, is_fresh
from tailrank.core.lazy import cached_property
from tailrank.refusals import NotFound

PLOTLY, SCRIPT, STYLES, ICON = "plotly.min.js", "pages.js", "pages.css", "icon.svg"
DROPPING = "dropping.js"

_SOURCES = {
    PLOTLY: ("plotly", "package_data", "text/javascript"),
    SCRIPT: ("tailrank.web", "static", "text/javascript"),
    DROPPING: ("tailrank.web", "static", "text/javascript"),
    STYLES: ("tailrank.web", "static", "text/css"),
    ICON: ("tailrank.web", "static", "image/svg+xml"),
}

router = APIRouter(include_in_schema=False)


@dataclass(frozen=True)
class Asset:
    text: str
    media_type: str

    @cached_property
    def content(self) -> bytes:
        return self.text.encode()

    @cached_property
    def version(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:16]

    @cached_property
    def policy_source(self) -> str:
        """What a policy lists to allow this text inline."""
        return f"'sha256-{base64.b64encode(hashlib.sha256(self.content).digest()).decode()}'"

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.content, 6, mtime=0)


# Plotly adds its rules, one by one, to a style element that it creates empty.
_EMPTY_STYLE = Asset("", "text/css").policy_source

PAGE_POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


@cache
def asset(name: str) -> Asset:
    package, folder, media_type = _SOURCES[name]
    return Asset((files(package) / folder / name).read_text(encoding="utf-8"), media_type)


@cache
def report_policy() -> str:
    """The report's content security policy. It carries this itself, so that it holds for a saved file too."""
    scripts = f"{asset(PLOTLY).policy_source} {asset(SCRIPT).policy_source}"
    return (
        f"default-src 'none'; script-src {scripts}; style-src {asset(STYLES).policy_source} {_EMPTY_STYLE}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )


@cache
def map_style_ids() -> list[str]:
    """The ids of Plotly's style sheets for maps.

    Plotly injects a style sheet for maps, against the policy, unless an element already has that sheet's id.
    """
    return re.findall(r'getElementById\("([0-9a-f]{64})"\)', asset(PLOTLY).text)


@router.get("/assets/{name}")
def get_asset(request: Request, name: str) -> Response:
    if name not in _SOURCES:
        raise NotFound("not_found", "There is no such file.")
    found = asset(name)
    # During an upgrade, an old replica must not have its file kept under the new version's address.
    is_current = request.query_params.get("v") == found.version
    zipped = accepts_gzip(request)
    headers = {
        "ETag": f'"{found.version}{"-gzip" * zipped}"',
        "Cache-Control": "public, max-age=31536000, immutable" if is_current else "no-cache",
        "Vary": "Accept-Encoding",
        "X-Content-Type-Options": "nosniff",
    }
    if is_fresh(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)
    if zipped:
        return Response(found.compressed, 200, headers | {"Content-Encoding": "gzip"}, found.media_type)
    return Response(found.content, 200, headers, found.media_type)
