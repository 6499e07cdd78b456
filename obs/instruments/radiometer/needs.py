"""What the radiometer's steps need: other products, and their margins in time (in seconds)."""

from collections.abc import Iterator

from obs.config.scope import Scope
from obs.declarations import Ingredient, Margin
from obs.instruments.radiometer.models import constants_of
from obs.instruments.radiometer.settings import CloudBaseSource, Radiometer
from obs.instruments.radiometer.settings.retrieval import RadiometerRetrieve

BIN_SECONDS = 120
LONGEST_SWEEP = 3600.0  # of the sky, or in elevation
SWEEP_PAUSE = 120.0  # so long without a sample off the zenith ends a sweep
PRIMARY = ("lwp", "iwv", "temperature", "temperature_scan", "humidity", "humidity_scan")
# The key without which a product cannot be made. Any other product can be asked for with -p alone.
NEEDED_KEY = dict.fromkeys((*PRIMARY, "mean_radiating_temperature"), "coefficients") | {
    "satellite": "navigation"
}
_MEASUREMENTS = ("tb", "tb_scan", "weather", "infrared")
# Beside the temperature profile that their settings name.
_WITH_TEMPERATURE = {
    "thermodynamics": ("humidity", "weather"),
    "stability": ("humidity", "weather"),
    "delay": ("humidity", "weather"),
    "boundary_layer": (),
    "cloud_base": ("infrared", "lwp"),
    "liquid_water": ("lwp", "infrared", "weather"),
}
_OTHER_INGREDIENTS = {
    "temperature_scan": ("tb_scan", "weather", "infrared"),
    "humidity_scan": ("tb_scan", "weather", "infrared"),
    "tip": ("tb", "tb_scan", "weather"),
    "temperature_composite": ("temperature", "temperature_scan"),
    "calibration_drift": ("absolute_calibration", "calibration_log"),
}


def calibrate_margin(scope: Scope[Radiometer]) -> Margin:
    """That which the model's voltages need."""
    voltages = constants_of(scope.settings.model).voltages
    return voltages.margin(scope) if voltages else (0, 0)


def process_needs(scope: Scope[Radiometer]) -> Iterator[Ingredient]:
    """The brightness temperatures of a slave."""
    if slave := scope.settings.slave:
        yield from (Ingredient("tb", slave), Ingredient("tb_scan", slave))


def process_margin(scope: Scope[Radiometer]) -> Margin:
    """The housekeeping and weather near each record, the filters' windows, and whole averages."""
    steps = scope.settings.process
    both = 2 * steps.tolerance + 2 * (steps.average or 0)
    both += steps.despike.window if steps.despike else 0
    both += steps.interpolate_rain.max_gap if steps.interpolate_rain else 0
    both += steps.sliding_mean.window if steps.sliding_mean else 0
    return both + steps.drying_time, both


def with_defaults(scope: Scope[Radiometer]) -> Radiometer:
    """A product that is asked for needs no entry in the definition, unless it needs a file."""
    settings = scope.settings.retrieve
    lacking = [
        name
        for name in sorted(scope.products & RadiometerRetrieve.model_fields.keys() - {"optimal_estimation"})
        if not getattr(settings, name) and name not in NEEDED_KEY
    ]
    wants_composite = settings.humidity and settings.humidity.temperature == "temperature_composite"
    if (
        wants_composite
        and settings.temperature
        and settings.temperature_scan
        and not settings.temperature_composite
    ):
        lacking.append("temperature_composite")
    if not lacking:
        return scope.settings
    defaults = RadiometerRetrieve.model_validate({name: {} for name in lacking})
    settings = settings.model_copy(update={name: getattr(defaults, name) for name in lacking})
    return scope.settings.model_copy(update={"retrieve": settings})


def is_configured(product: str, scope: Scope[Radiometer]) -> bool:
    """Whether the definition lists a product.

    If it lists none, the model's first is tried so that the user learns which key is lacking. A slave needs no
    products.
    """
    if getattr(scope.settings.retrieve, product):
        return True
    is_slave = any(getattr(other, "slave", None) == scope.name for other in scope.instruments.values())
    return product == constants_of(scope.settings.model).trained_products[0] and not (
        scope.products or is_slave or any(each for _, each in scope.settings.retrieve)
    )


def ingredients(product: str, scope: Scope[Radiometer]) -> Iterator[Ingredient]:
    """What a product is made from: ours where they are configured, and otherwise the vendor's."""
    settings = scope.settings.retrieve
    names: tuple[str, ...] = _OTHER_INGREDIENTS.get(product, _MEASUREMENTS)
    if product in _WITH_TEMPERATURE and getattr(settings, product):
        names = (settings.temperature_for(product), *_WITH_TEMPERATURE[product])
    elif product == "attenuation" and settings.attenuation and settings.attenuation.method == "profiles":
        names = (settings.temperature_for(product), "humidity", "lwp", *_MEASUREMENTS)
    elif product == "humidity" and settings.humidity and settings.humidity.temperature != "temperature":
        names = (*names, settings.humidity.temperature)
    if product == "delay" and settings.delay and settings.delay_may_use_iwv:
        names = (*names, "iwv") if settings.delay.method is None else ("iwv", "weather")
    yield from map(Ingredient, names)
    if lidar := cloud_lidar_for(product, scope):
        yield Ingredient("cloud_base", lidar.instrument)


def cloud_lidar_for(product: str, scope: Scope[Radiometer]) -> CloudBaseSource | None:
    """The lidar that helps with a product, if there is one."""
    lwp = scope.settings.retrieve.lwp
    has_offset = product == "lwp" and lwp and lwp.offset_correction and lwp.method == "statistical"
    return scope.settings.cloud_base if has_offset or product == "liquid_water" else None


def product_margin(product: str, scope: Scope[Radiometer]) -> Margin:
    """Whole averages or maps, the tolerance for its ingredients and, for `lwp`, the latest clear sky."""
    retrieve = scope.settings.retrieve
    settings = retrieve.optimal_estimation if product in retrieve.estimated else getattr(retrieve, product)
    both = scope.settings.process.tolerance + sum(
        getattr(settings, key, None) or 0 for key in ("average", "period", "tolerance")
    )
    if product == "humidity" and retrieve.humidity and retrieve.humidity.temperature == "temperature":
        both -= getattr(settings, "tolerance", 0)
    if product == "tip" or (product == "sky_map" and not getattr(settings, "period", None)):
        both += LONGEST_SWEEP + 2 * SWEEP_PAUSE
    if lidar := cloud_lidar_for(product, scope):
        both += lidar.tolerance
    if product == "tip" and retrieve.tip:
        return both + retrieve.tip.memory, both
    lwp = retrieve.lwp if product == "lwp" else None
    memory = lwp.clear_sky.hold + lwp.clear_sky.window + BIN_SECONDS if lwp and lwp.offset_correction else 0
    return both + memory, both
