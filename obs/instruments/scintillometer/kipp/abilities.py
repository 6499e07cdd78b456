"""What can be set in Kipp & Zonen's receivers."""

from obs.schedule.abilities import Abilities


def abilities(model: str) -> Abilities:
    """A MkI has an analogue output alone, so its products are whatever its logger stores."""
    products = ("structure", "housekeeping") if model.endswith("mk2") else ()
    return Abilities(products, 60, whole_second_intervals=(1, 29999), has_high_pass=True)
