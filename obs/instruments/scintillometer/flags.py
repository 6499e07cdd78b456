"""The quality flags of scintillometer data."""

from enum import IntFlag, auto


class ScintillometerFlag(IntFlag):
    """The `quality_flag` of every scintillometer product. Readers translate the vendors' codes to these."""

    MISSING_SIGNAL = auto()
    """There is no value.
    Remedy: Check the power, the alignment and the windows."""
    INSTRUMENT_FAULT = auto()
    """The instrument says that the record is bad, or its housekeeping is out of limits.
    Remedy: Look at its error log and housekeeping."""
    LOW_SIGNAL = auto()
    """The signal is too weak, as in fog.
    Remedy: If it lasts in clear air, clean the windows and align the beam with `obs view --follow`."""
    OUT_OF_RANGE = auto()
    """Cn² is outside `process.cn2_range`.
    Remedy: Check the path length, and the units of the input."""
    SATURATION = auto()
    """The correction for saturation exceeds about 8 %. Beyond its limit, Cn² is NaN.
    Remedy: Raise or shorten the path. `obs plan` gives the lowest safe height."""
    RAIN = auto()
    """The rain sensor is wet.
    Remedy: Leave these data out, because drops add to the variance."""
    INCOMPLETE = auto()
    """Less than `process.min_valid_fraction` of a record was valid, or less than `min_coverage` of an average
    or total.
    Remedy: Look at the flags of the records behind it. Gaps in totals can be filled."""
    INTERFERENCE = auto()
    """The signal shows mains hum, vibration or an interrupted beam.
    Remedy: Look at the product `signal_spectrum`, and stiffen the mounts."""
    CLIPPED = auto()
    """The signal passed the range of the converter.
    Remedy: Lower the gain."""
    INNER_SCALE = auto()
    """The inner scale is below what the path resolves.
    Remedy: Use a shorter path."""
    CORRELATION = auto()
    """The size of r_Tq exceeds 1, Hill's assumption does not fit, or an SLS's correlation is unrealistic.
    Remedy: Check the offsets and alignment of the two beams, or use the bichromatic method."""
    MISSING_WEATHER = auto()
    """A weather value that the flux needs is unknown.
    Remedy: Name a mast in `weather.instrument`, or give fixed values under `weather`."""
    WEATHER_SUBSTITUTED = auto()
    """The instrument's own reading, or a value typed into it, was used because a sensor gave none.
    Remedy: Mend the mast's data. If the typed-in values are right, give them under `weather`."""
    NO_SOLUTION = auto()
    """The similarity equations have no solution, as in stable air with weak wind.
    Remedy: None: similarity theory does not hold then."""
    SIGN_UNCERTAIN = auto()
    """The evidence for the direction of the flux is weak, or it disagrees. With two wavelengths, it also marks
    over 10 W/m² of dew that rests on an r_Tq under 0.7.
    Remedy: Both branches are kept. A temperature difference or net radiation from a mast helps most."""
    IMPLAUSIBLE_FLUX = auto()
    """A flux is outside `retrieve.flux.limits`.
    Remedy: Check the heights, the path length and the weather."""
    SPIKE = auto()
    """A record is over `process.spike_ratio` (3) times the median of its neighbours. Live data are not tested.
    Remedy: Leave it out. Birds, vehicles and spray are the usual causes."""
    NO_UNSTABLE_SOLUTION = auto()
    """The equations have no solution for an upward flux.
    Remedy: Use the other branch if the air was stable."""
    NO_STABLE_SOLUTION = auto()
    """The equations have no solution for a downward flux.
    Remedy: Use the other branch if the air was unstable."""
    IMPOSSIBLE = auto()
    """A value lies outside the range that is physically possible.
    Remedy: Check the units, the calibration and the sensor. The list of variables gives the ranges."""
    STUCK = auto()
    """Cn² has kept exactly one value for too long. Or the anemometer has read exactly 0 for two hours while H is
    over 50 W/m², which is not tested on live data.
    Remedy: Check whether the sensor, its logger or the vendor's program has hung."""
    NOT_CONVECTIVE = auto()
    """The method is `free-convection`, but the air is stable or the wind adds over 15 % to the flux.
    Remedy: Use `method: most`, with a wind speed."""
    WEAK_TURBULENCE = auto()
    """An SLS saw too little scintillation, as in calm air.
    Remedy: None: this is no fault."""
    ABOVE_SURFACE_LAYER = auto()
    """A height of `cn2_profile` is above `stable_layer_height` in stable air.
    Remedy: Use the lower heights only."""
    FILLED = auto()
    """The half-hour was a gap, and has been filled.
    Remedy: Use it for totals, and leave it out of comparisons."""
    # The names by which the gate knows two of the flags above.
    MISSING = NO_SOLUTION
    REJECTED = INSTRUMENT_FAULT
