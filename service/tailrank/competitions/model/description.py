"""A competition as the API describes it."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.terms import Terms
from tailrank.core.errors import Notice


class CompetitionDescription(Terms):
    id: str
    functional: dict[str, Any]
    score: dict[str, Any]
    convention: str
    components: list[str]
    """The columns that a forecast needs."""
    time_type: str
    revision: int
    digest: str
    created_at: datetime
    warnings: list[Notice]


def describe(competition: Competition) -> CompetitionDescription:
    return CompetitionDescription.model_construct(
        **dict(competition.terms),
        **competition.definition.spec(),
        id=competition.id,
        components=list(competition.definition.components),
        time_type=competition.time_type.value,
        revision=competition.revision,
        digest=competition.digest,
        created_at=competition.created_at,
        warnings=[*competition.definition.functional.advice(), *_advice(competition)],
    )


def _advice(competition: Competition) -> Iterator[Notice]:
    terms = competition.terms
    if not competition.is_live and (terms.lead or terms.extensions):
        yield Notice("not_live", "'lead' and 'extensions' have no effect unless 'mode' is live.")
    elif isinstance(terms.lead, dict) and (rest := set(terms.horizons) - competition.deadlines.leads.keys()):
        yield Notice("no_lead", f"Horizons {sorted(rest)} have no lead, so they close at the target's time.")
