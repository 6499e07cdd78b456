"""What can be set in Kipp & Zonen's receivers."""

from obs.schedule.abilities import Abilities


def abilities(model: str) -> Abilities:
    """What a model can be scheduled to do. A MkI has only an analogue output, so it offers no products."""
    products = ("structure", "housekeeping") if model.endswith("mk2") else ()
    return Abilities(products, 60, whole_second_intervals=(1, 29999), has_high_pass=True)
