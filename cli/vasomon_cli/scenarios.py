"""What happens to a simulated patient."""

from enum import StrEnum

from vasomon_cli.simulator import Physiology


class Scenario(StrEnum):
    RESTING = "resting"
    TACHYCARDIA = "tachycardia"
    BRADYCARDIA = "bradycardia"

    @property
    def physiology(self) -> Physiology:
        return _PHYSIOLOGY[self]


_PHYSIOLOGY = {
    Scenario.RESTING: Physiology(),
    Scenario.TACHYCARDIA: Physiology(heart_rate_bpm=165, respiratory_rate_bpm=22),
    Scenario.BRADYCARDIA: Physiology(heart_rate_bpm=34),
}
