"""The rule books of the regulatory backtest, as data. docs/basel.md says which rules were checked against the text.

CRR is Regulation (EU) 575/2013, and RTS is Delegated Regulation (EU) 2022/2059. A † marks a rule that was not checked.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

RuleBookName = Literal["basel_1996", "basel_frtb", "eu_crr_366", "eu_frtb", "us_217"]
Cause = Literal["market_move", "model", "data", "non_modellable", "other"]
Role = Literal["firm", "desk"]

WINDOW = 250
CAPITAL_LEVEL = 0.99
DESK_LIMITS = {0.99: 12, 0.975: 30}
"""The most exceptions with which a desk keeps its model: MAR32.19, CRR 325bf(3)."""

# By the number of exceptions, up to 10.
_PLUS_1996 = (0.0, 0.0, 0.0, 0.0, 0.0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00)
_PLUS_FRTB = (0.0, 0.0, 0.0, 0.0, 0.0, 0.20, 0.26, 0.33, 0.38, 0.42, 0.50)
_FACTORS_1996 = tuple(round(3 + plus, 2) for plus in _PLUS_1996)
_FACTORS_FRTB = tuple(round(1.5 + plus, 2) for plus in _PLUS_FRTB)
_NOT_THE_MODEL: tuple[Cause, ...] = ("market_move", "data", "non_modellable", "other")


@dataclass(frozen=True, kw_only=True)
class RuleBook:
    """One regime's backtest.

    `pnl` is what is counted: the `greater` of the actual and hypothetical counts, the greater of those that are
    `sent`, or the `hypothetical` alone. `memory` is whose rule carries a desk's attribution from quarter to quarter.
    `grounds` are the causes for which the text offers relief, and `desk_relief` those that also lift it from a desk's
    limits; None is any. `articles` cites each rule.
    """

    name: RuleBookName | None
    title: str
    pnl: Literal["greater", "sent", "hypothetical"]
    plus_factors: tuple[float, ...]
    multipliers: tuple[float, ...]
    tests_desks: bool = False
    memory: Literal["basel", "eu"] | None = None
    notify_days: int | None = None
    grounds: tuple[Cause, ...] | None = None
    desk_relief: tuple[Cause, ...] | None = None
    articles: Mapping[str, str] = field(default_factory=dict)


NO_RULE_BOOK = RuleBook(
    name=None,
    title="No rule book: the plus factor of 1996, and the multiplier and desk tests of MAR32",
    pnl="sent",
    plus_factors=_PLUS_1996,
    multipliers=_FACTORS_FRTB,
    tests_desks=True,
)

_BOOKS = (
    RuleBook(
        name="basel_1996",
        title="Basel Committee, backtesting framework of 1996 †",
        pnl="sent",
        plus_factors=_PLUS_1996,
        multipliers=_FACTORS_1996,
        articles={
            "P&L": "Actual and hypothetical are both urged, and neither is prescribed. Fees should be left out. †",
            "Missing days": "The text is silent. They count as exceptions here.",
            "Factor": "At least 3, plus 0 to 1. The text calls amber yellow. †",
            "Evaluated": "Quarterly. †",
            "Relief": "By the supervisor's judgement. †",
        },
    ),
    RuleBook(
        name="basel_frtb",
        title="Basel Framework, MAR32",
        pnl="greater",
        plus_factors=_PLUS_FRTB,
        multipliers=_FACTORS_FRTB,
        tests_desks=True,
        memory="basel",
        grounds=("non_modellable",),
        articles={
            "P&L": "The greater of the actual and hypothetical counts (MAR32.5), without fees and commissions (32.26).",
            "Missing days": "Exceptions (MAR32.5, 32.18).",
            "Factor": "1.50 to 2.00, by zone (MAR32.9).",
            "Evaluated": "Quarterly (MAR32.7; MAR33.44 †).",
            "Relief": "For a non-modellable risk factor whose capital exceeds the loss, if the supervisor is notified "
            "and does not object (MAR32.6).",
            "Desks": "At most 12 exceptions at 99% and 30 at 97.5% (MAR32.18–19).",
            "Attribution": "Spearman and Kolmogorov–Smirnov (MAR32.35–42). A red desk stays out, and an amber one "
            "amber, until it tests green within the desk limits (32.43–44).",
        },
    ),
    RuleBook(
        name="eu_crr_366",
        title="Regulation (EU) 575/2013, Article 366",
        pnl="greater",
        plus_factors=_PLUS_1996,
        multipliers=_FACTORS_1996,
        notify_days=5,
        grounds=_NOT_THE_MODEL,
        articles={
            "P&L": "The greater of the actual and hypothetical counts, without fees, commissions and net interest "
            "(CRR 366(3)).",
            "Missing days": "The text is silent. They count as exceptions here.",
            "Factor": "At least 3, plus 0 to 1 (CRR 366(2)). The text names no zones; those shown are Basel's.",
            "Evaluated": "At least quarterly (CRR 366(3)).",
            "Relief": "The supervisor may count hypothetical exceptions only, if the model is not at fault for the "
            "actual ones (CRR 366(4)).",
            "Notification": "Within 5 working days (CRR 366(5)).",
        },
    ),
    RuleBook(
        name="eu_frtb",
        title="Regulation (EU) 575/2013, Article 325bf",
        pnl="greater",
        plus_factors=_PLUS_FRTB,
        multipliers=_FACTORS_FRTB,
        tests_desks=True,
        memory="eu",
        notify_days=5,
        grounds=_NOT_THE_MODEL,
        desk_relief=("non_modellable",),
        articles={
            "P&L": "The greater of the actual and hypothetical counts (CRR 325bf(6)(b)), without fees and commissions "
            "(4)(b).",
            "Missing days": "Exceptions (CRR 325bf(4)(c)).",
            "Factor": "At least 1.5, plus 0 to 0.5 (CRR 325bf(6)). The text names no zones; those shown are Basel's.",
            "Evaluated": "On a rolling window (CRR 325bf(6)); attribution quarterly (RTS 2022/2059, Article 11).",
            "Relief": "For a non-modellable risk factor (CRR 325bf(8)). In extraordinary circumstances also where the "
            "model is not at fault, but then only for the factor (6).",
            "Notification": "Within 5 business days, with an explanation (CRR 325bf(7)).",
            "Desks": "At most 12 exceptions at 99% and 30 at 97.5% (CRR 325bf(3), 325az(4)).",
            "Attribution": "Spearman and Kolmogorov–Smirnov (RTS 7–9). Between green and red, a desk is orange and "
            "stays out if it was standardised last quarter, else yellow. Ties share their mean rank. †",
        },
    ),
    RuleBook(
        name="us_217",
        title="12 CFR 217.204(b)",
        pnl="hypothetical",
        plus_factors=_PLUS_1996,
        multipliers=_FACTORS_1996,
        articles={
            "P&L": "One clean series, without fees, commissions, reserves, net interest and intraday trading "
            "(217.204(b)): the hypothetical.",
            "Missing days": "The text is silent. They count as exceptions here.",
            "Factor": "3.00 to 4.00 (217.204, Table 1). The text names no zones; those shown are Basel's.",
            "Evaluated": "Quarterly (217.204(b)(1)). The factor holds until the next quarter's (b)(2).",
            "Relief": "By the supervisor's written notice of another adjustment (217.204(b)(2)).",
        },
    ),
)

RULE_BOOKS: dict[RuleBookName | None, RuleBook] = {book.name: book for book in (NO_RULE_BOOK, *_BOOKS)}
