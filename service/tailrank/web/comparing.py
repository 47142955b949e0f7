"""The page on which one drops a file, and the report of a file's comparisons."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Response
from markupsafe import Markup

from tailrank.analyses.compare import Compared, CompareQuery, ModelComparison, compare
from tailrank.analyses.summary import Summary, summaries
from tailrank.api.access import Access
from tailrank.api.bodies import Body
from tailrank.api.forms import read_form
from tailrank.auth import callers
from tailrank.core.errors import TailrankError
from tailrank.ingest.validation import validate
from tailrank.web.assets import PAGE_POLICY
from tailrank.web.rendering import HTML, SAFETY_HEADERS, UNSTORED, page, render
from tailrank.web.report import ReportQuery, findings
from tailrank.web.sign_in import refuse_other_sites
from tailrank.web.visitors import Visit

_MOST_IN_FULL = 12
_REPEATABLE = ("column", "model")
_POLICY = {"Content-Security-Policy": f"{PAGE_POLICY}; connect-src 'self'"}

router = APIRouter(include_in_schema=False)


@dataclass(frozen=True)
class Chapter:
    """One comparison. `findings` and `methods` are the sections of a competition's report, or empty if left out."""

    summary: Summary
    comparison: ModelComparison
    findings: Markup
    methods: Markup


def file_report(compared: Compared, title: str) -> bytes:
    """One HTML file that needs nothing else."""
    return render("file_report.html", title=title, warnings=compared.answer.warnings, chapters=_chapters(compared))


def summary_html(compared: Compared) -> str:
    """The short tables alone, without scripts or styles, for a notebook."""
    return render("notebook.html", warnings=compared.answer.warnings, summaries=summaries(compared)).decode()


def _chapters(compared: Compared) -> list[Chapter]:
    query, chapters = ReportQuery(**compared.query.ranking.model_dump(exclude_none=True)), []
    explained: set[str] = set()
    for number, (summary, comparison, view) in enumerate(
        zip(summaries(compared), compared.answer.comparisons, compared.views, strict=True)
    ):
        shown = methods = Markup()
        if number < _MOST_IN_FULL:
            context = findings(view, query)
            shown = _section("findings.html", context, number)
            if (kind := view.definition.functional.type) not in explained:
                explained.add(kind)
                methods = _section("methods.html", context, number)
        chapters.append(Chapter(summary, comparison, shown, methods))
    return chapters


def _section(template: str, context: dict[str, Any], number: int) -> Markup:
    """A rendered template, whose ids differ from those of the other comparisons."""
    html = render(template, **context).decode()
    return Markup(re.sub(r'(<\w+ id="[\w-]+)"', rf'\1-{number + 1}"', html) if number else html)


def _key_holder(visit: Visit) -> Access:
    """The visitor, who must have signed in: reading a file is real work."""
    callers.require_key(visit.caller)
    return visit


KeyHolder = Annotated[Access, Depends(_key_holder)]


@router.get("/compare")
def compare_page(visit: KeyHolder) -> Response:
    return _page(visit, {})


@router.post("/compare", dependencies=[Depends(refuse_other_sites)])
def compared_page(visit: KeyHolder, body: Body) -> Response:
    given: dict[str, str] = {}
    try:
        form = read_form(visit.request, body)
        given = {name: value.strip() for name, value in form.fields if value.strip()}
        wants_report = given.pop("report", None) is not None
        options = {name: value.splitlines() if name in _REPEATABLE else value for name, value in given.items()}
        compared = compare(form.files, validate(CompareQuery, options | {"points": 0}), body.limits)
    except TailrankError as error:
        if error.status >= 500:
            raise
        return _page(visit, given, error.status, refusal=error)
    title = ", ".join(own.name for own in form.files)
    if wants_report:
        download = {"Content-Disposition": 'attachment; filename="comparison.html"'}
        return Response(file_report(compared, title), 200, SAFETY_HEADERS | UNSTORED | download, HTML)
    return _page(visit, given, title=title, warnings=compared.answer.warnings, chapters=_chapters(compared))


def _page(visit: Access, given: dict[str, str], status: int = 200, **result: Any) -> Response:
    context = {"refusal": None, "chapters": [], **result}
    return page(visit.request, "compare.html", status, _POLICY, given=given, **context)
