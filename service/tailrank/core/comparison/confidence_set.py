"""The model confidence set of Hansen, Lunde and Nason, with the range statistic."""

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.comparison.bootstrap import REPLICATIONS, resampled_deviations, studentised
from tailrank.core.comparison.scoreboard import ROUNDING

SIGNIFICANCE = 0.10
# The work grows with the square of this, and a larger field still deserves its ranks.
MOST_MODELS = 1000


def confidence_set_p_values(scores: Floats, block: int, replications: int = REPLICATIONS) -> Floats:
    """A p-value per column of `scores`, which has a row per time. The set holds those at `SIGNIFICANCE` or above."""
    models = scores.shape[1]
    work.charge(replications * models**2, f"a confidence set of {models:,} forecasters")
    by_mean = np.argsort(scores.mean(axis=0), kind="stable")
    noise = ROUNDING * np.abs(scores).mean(axis=0)[by_mean]
    # Only differences matter, and taking out what all have in common keeps their digits.
    excess = scores[:, by_mean] - scores[:, by_mean[:1]]
    means = excess.mean(axis=0)
    deviations = np.asfortranarray(resampled_deviations(excess, block, replications))

    spreads, statistics = np.full((models, models), np.inf), np.zeros((models, models))
    for model in range(1, models):
        _, spread = studentised(deviations[:, [model]] - deviations[:, :model])
        lead, floor = means[model] - means[:model], noise[model] + noise[:model]
        varies = spread > floor / len(scores)
        spreads[model, :model] = spreads[:model, model] = np.where(varies, spread, np.inf)
        statistics[model, :model] = np.where(lead > floor, np.where(varies, lead / spreads[model, :model], np.inf), 0)

    dropped, observed = _order_of_dropping(statistics)
    # Backwards, the set grows by a model at a time, so each pair enters the largest deviation once.
    members, largest, shares = [0], np.zeros(replications), []
    for model, statistic in zip(dropped[::-1], observed[::-1], strict=True):
        against_members = np.abs(deviations[:, members] - deviations[:, [model]]) / spreads[model, members]
        np.maximum(largest, against_members.max(axis=1), out=largest)
        shares.append(np.mean(largest >= statistic))
        members.append(model)
        work.progress(len(members), models)
    p_values = np.ones(models)
    p_values[by_mean[dropped]] = np.maximum.accumulate(shares[::-1])
    return p_values


def _order_of_dropping(statistics: Floats) -> tuple[list[int], list[float]]:
    """Every model but the first in the order dropped, and the statistic that drops each.

    Row i of `statistics` holds those of model i against j < i.
    """
    worse, better = np.tril_indices(len(statistics), -1)
    order = np.argsort(-statistics[worse, better], kind="stable")
    dropped: dict[int, float] = {}
    for model, rival in zip(worse[order].tolist(), better[order].tolist(), strict=True):
        if model not in dropped and rival not in dropped:
            dropped[model] = float(statistics[model, rival])
    return list(dropped), list(dropped.values())
