"""The `retrieve` stage: every product that the rays allow, or those asked for."""

from obs.lidar.clouds import clouds
from obs.lidar.dual_doppler import crossed_beams
from obs.lidar.settings import Lidar
from obs.lidar.statistics import availability, vertical_statistics
from obs.lidar.wind import winds
from obs.lidar.windows import VERTICAL, vertical_rays
from obs.steps.engine import Blocks
from obs.steps.family import Scope

_STATISTICS = ("w_stats", "precision", "mixing_layer")
_CLOUDS = ("cloud_base", "clouds")
PRODUCTS = ("wind", *_STATISTICS, *_CLOUDS, "availability", "dual_doppler")


def retrieve(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Winds come first, since the dissipation rate needs them."""
    asked = scope.products or frozenset(PRODUCTS)
    blocks = _without(blocks, scope, "spectra")
    if scope.settings.retrieve.dual_doppler and "dual_doppler" in asked:
        blocks = crossed_beams(blocks, scope)
    elif scope.products == {"dual_doppler"} and not _is_partner(scope):
        scope.warn("dual_doppler needs the other lidar's name under retrieve.dual_doppler.partner")
    if asked & {"wind", "w_stats"}:
        blocks = winds(blocks, scope)
    if asked & {*_STATISTICS, *_CLOUDS, "availability"}:
        blocks = vertical_rays(blocks, scope, keep=_is_partner(scope))
    if asked.intersection(_CLOUDS):
        blocks = clouds(blocks, scope)
    if asked.intersection(_STATISTICS):
        blocks = vertical_statistics(blocks, scope)
    if "availability" in asked:
        blocks = availability(blocks, scope)
    return _without(blocks, scope, VERTICAL)


def _is_partner(scope: Scope[Lidar]) -> bool:
    """Whether another lidar still needs these rays."""
    pairs = (each.retrieve.dual_doppler for each in scope.instruments.values() if isinstance(each, Lidar))
    return any(pair and pair.partner == scope.name for pair in pairs)


def _without(blocks: Blocks, scope: Scope[Lidar], product: str) -> Blocks:
    """Dropped early, large blocks do not pile up behind a step that waits."""
    is_unwanted = scope.pending(product)
    return (block for block in blocks if not is_unwanted(block))
