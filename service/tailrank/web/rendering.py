"""Templates. Everything is escaped, and a name that a template lacks is an error."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response
from jinja2 import Environment, PackageLoader, StrictUndefined

from tailrank import __version__
from tailrank.api.gateway import path_of, root_of
from tailrank.auth.callers import VISITOR
from tailrank.web import assets, formats, wording

HTML = "text/html; charset=utf-8"
SAFETY_HEADERS = {"X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin"}
# So that the back button shows nothing private after signing out.
UNSTORED = {"Cache-Control": "no-store"}

_templates = Environment(
    loader=PackageLoader("tailrank.web"),
    autoescape=True,
    undefined=StrictUndefined,
    auto_reload=False,
)
_templates.globals |= {"assets": assets, "wording": wording, "version": __version__}
_templates.filters |= formats.FILTERS | {"quoted": lambda text: quote(text, safe="")}
_templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def render(template: str, **context: Any) -> bytes:
    return _templates.get_template(template).render(context).lstrip().encode(errors="replace")


def page(
    request: Request, template: str, status: int = 200, headers: Mapping[str, str] = {}, **context: Any
) -> Response:
    caller = getattr(request.state, "visitor", VISITOR)
    visitor = None if caller is VISITOR else caller
    context["has_issuer"] = request.app.state.service.settings.oidc_client_id is not None
    body = render(template, root=root_of(request), path=path_of(request), visitor=visitor, **context)
    own = {"Content-Security-Policy": assets.PAGE_POLICY, **UNSTORED}
    return Response(body, status, {**SAFETY_HEADERS, **own, **headers}, HTML)
