"""What a check has found wrong, and which revision is to blame."""

from dataclasses import dataclass, field

import numpy as np

from tailrank.core.arrays import Ints
from tailrank.store.versions import NEVER


@dataclass(frozen=True)
class Tampering:
    """A change that no write explains, and where it is.

    `revision` is None for a row that no revision accounts for, and `competition` if no competition does.
    """

    competition: str | None
    revision: int | None
    detail: str

    def __str__(self) -> str:
        place = self.competition or "the database"
        return f"{place}{'' if self.revision is None else f', revision {self.revision}'}. {self.detail}"


@dataclass
class Findings:
    """What is wrong in one competition. Only the earliest is kept: one change can make all after it look wrong.

    Scores and present settings are `derived` from outcomes and amendments. Once one of those is changed, what is sound
    and older looks wrong too, so they are judged only while their basis is sound.
    """

    competition: str
    basis_sound: bool = True
    _earliest: dict[bool, Tampering] = field(default_factory=dict)

    def add(self, revision: int | None, detail: str, *, derived: bool = False) -> None:
        found = Tampering(self.competition, revision, detail)
        self._earliest[derived] = min(self._earliest.get(derived, found), found, key=_position)

    def first(self) -> Tampering | None:
        found = [self._earliest.get(False), self._earliest.get(True) if self.basis_sound else None]
        return min(filter(None, found), key=_position, default=None)


def first_affected(written: Ints, stored: Ints, expected: Ints, newest: int) -> Ints:
    """The first revision that reads differently, for each row that names the wrong revision as its end.

    A row whose end is no revision at all, nor the one after a chain that was cut, answers for itself.
    """
    earlier = np.minimum(stored, expected)
    return np.where((earlier > written) & (earlier <= newest + 1), earlier, written)


def named(revision: int) -> str:
    return "no revision" if revision == NEVER else f"revision {revision}"


def _position(found: Tampering) -> float:
    return np.inf if found.revision is None else found.revision
