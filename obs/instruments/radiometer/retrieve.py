"""The step of the products that come straight from brightness temperatures, by either method."""

from obs.config.scope import Scope
from obs.instruments.radiometer import primary
from obs.instruments.radiometer.needs import NEEDED_KEY, PRIMARY
from obs.instruments.radiometer.settings import Radiometer
from obs.steps.engine import Blocks


def require_settings(product: str, scope: Scope[Radiometer]) -> None:
    """Refuse a product that needs a file which the definition does not name."""
    if not getattr(scope.settings.retrieve, product):
        key = NEEDED_KEY[product]
        raise scope.error("retrieve", f"no {key}; add, for one, {product}: {{{key}: FILE}}")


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
    return blocks
