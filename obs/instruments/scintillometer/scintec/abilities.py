"""What Scintec's laser scintillometers can be scheduled to do."""

from obs.schedule.abilities import Abilities


def abilities(model: str) -> Abilities:
    """The SLS20 and SLS40 measure their background and align themselves."""
    return Abilities((), 60, calibrations={"background": 60, "alignment": 60})
