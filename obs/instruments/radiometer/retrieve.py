"""The step of the products that come straight from brightness temperatures, by either method."""

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.variables import OWN_FLAG
from obs.instruments.radiometer import primary
from obs.instruments.radiometer.declarations import RELATIVE_HUMIDITY_LIMITS
from obs.instruments.radiometer.needs import NEEDED_KEY, PRIMARY
from obs.instruments.radiometer.settings import Radiometer
from obs.steps.engine import Blocks

_HUMIDITY_NOISE = 5e-4  # kg m-3; about the error of a retrieved absolute humidity


def require_settings(product: str, scope: Scope[Radiometer]) -> None:
    """Refuse a product that needs a file which the definition does not name."""
    if not getattr(scope.settings.retrieve, product):
        key = NEEDED_KEY[product]
        raise scope.error("retrieve", f"no {key} file is named; give one, as in {product}: {{{key}: FILE}}")


def from_brightness(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add the columns and profiles in `scope.products`."""
    wanted = [name for name in PRIMARY if name in scope.products]
    for name in wanted:
        require_settings(name, scope)
    estimated = [name for name in wanted if name in scope.settings.retrieve.estimated]
    if statistical := [name for name in wanted if name not in estimated]:
        blocks = primary.retrieve(blocks, statistical, scope)
    if estimated:
        from obs.instruments.radiometer.estimation import step

        blocks = step.retrieve(blocks, estimated, scope)
    if "humidity" in wanted and scope.settings.retrieve.temperature_for("humidity") != "temperature":
        from obs.instruments.radiometer.products.profiles import with_relative_humidity

        blocks = with_relative_humidity(blocks, scope)
    is_humidity = scope.finished(*{"humidity", "humidity_scan"}.intersection(wanted))
    return (_without_noisy_relative_humidity(block) if is_humidity(block) else block for block in blocks)


def _without_noisy_relative_humidity(block: Block) -> Block:
    """Make the relative humidity NaN where it is impossible only because cold air holds so little vapour.

    The retrieval's noise is as large as the saturation there. The rest of such a profile is still good.
    """
    if "relative_humidity" not in block:
        return block
    relative = block["relative_humidity"]
    is_lost = (relative < 0) | (relative > RELATIVE_HUMIDITY_LIMITS[1])
    if not is_lost.any():
        return block
    is_lost &= block["absolute_humidity"] < _HUMIDITY_NOISE
    names = [name for name in ("relative_humidity", "relative_humidity_error") if name in block]
    return block.drop("relative_humidity" + OWN_FLAG).assign(
        **{name: np.where(is_lost, np.nan, block[name]) for name in names}
    )
