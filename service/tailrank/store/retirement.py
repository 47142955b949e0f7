"""Marks series and streams whose rows have all ended, so that later reads need not look at them.

`retired` is a revision from which on none of their rows counts. A new row puts them back in use.
"""

from collections.abc import Sequence

from tailrank.store.session import Session

_REVIEW_STREAMS = """UPDATE streams SET retired = CASE
    WHEN EXISTS (SELECT 1 FROM forecasts WHERE stream = streams.id AND ended IS NULL) THEN NULL
    ELSE coalesce(retired, :revision) END WHERE id {among}"""
_REVIEW_SERIES = """UPDATE series SET retired = CASE
    WHEN EXISTS (SELECT 1 FROM streams WHERE streams.series = series.id AND streams.retired IS NULL) THEN NULL
    WHEN EXISTS (SELECT 1 FROM outcomes WHERE outcomes.series = series.id AND ended IS NULL) THEN NULL
    ELSE coalesce(retired, :revision) END WHERE id """


def review(session: Session, streams: Sequence[int], revision: int) -> None:
    """Bring the marks of these streams and their series up to date, after a revision ended or restored rows."""
    if streams:
        session.select_among(_REVIEW_STREAMS, streams, revision=revision)
        session.select_among(
            _REVIEW_SERIES + "IN (SELECT series FROM streams WHERE id {among})", streams, revision=revision
        )


def review_series(session: Session, series: Sequence[int], revision: int) -> None:
    session.select_among(_REVIEW_SERIES + "{among}", series, revision=revision)
