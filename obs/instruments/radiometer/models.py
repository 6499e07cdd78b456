"""What differs from one maker's radiometers to the next. The family's steps reach a maker only through here."""

from obs import registry
from obs.data.block import Block
from obs.instruments.radiometer.declarations import Constants
from obs.instruments.radiometer.flags import Flag
from obs.physics.arrays import Array

_UNKNOWN = Constants(())


def constants_of(model: str) -> Constants:
    """The constants of a model. One that is no radiometer, such as a plain table, has none."""
    known = registry.models().get(model)
    return known.constants if known and isinstance(known.constants, Constants) else _UNKNOWN


def is_partial_spectrum(block: Block) -> bool:
    """Whether the block holds only some of the channels, and the others lie in another file."""
    test = constants_of(block.model).is_partial_spectrum
    return bool(test and test(block))


def verdict(block: Block) -> dict[Flag, Array]:
    """Rain on the radome, and what the maker's software says of its own records."""
    if "sample_count" in block:  # an average has left such samples out, although its bits still tell of them
        return {}
    makers = constants_of(block.model).verdict
    rain = {Flag.RAIN: block["rain_flag"] != 0} if "rain_flag" in block else {}
    return rain | (makers(block) if makers else {})
