"""A competition scores one of a hub's targets. Rows of another would replace its own, place by place."""

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.writing.batches import Batch
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.choices import folded_target
from tailrank.store import hub_targets
from tailrank.store.session import Session


def hub_target_detail(session: Session, competition: Competition, batch: Batch) -> dict[str, str]:
    """What the write's revision keeps of its hub target; or a refusal, if that is not the competition's."""
    if not batch.hub_targets:
        return {}
    if (own := competition.terms.hub_target) is not None:
        reason = f"the competition's 'hub_target' is {shown(own)}"
    elif earlier := hub_targets.latest(session, competition.number):
        own, reason = earlier[1], f"revision {earlier[0]} was of {shown(earlier[1])}"
    for name in batch.hub_targets if own is not None else ():
        if folded_target(name) != folded_target(own):
            detail = (
                f"These rows are of the target {shown(name)}, but {reason}. A competition scores one target: "
                "create another for this one, or have an organiser set 'hub_target' to the right one."
            )
            raise TailrankError("other_target", detail, parameter="target")
    return {hub_targets.HUB_TARGET: batch.hub_targets[0]} if len(batch.hub_targets) == 1 else {}
