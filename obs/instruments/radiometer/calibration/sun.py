"""`--derive azimuth`: where north is, from a scan across the sun."""

import numpy as np

from obs.config.scope import Scope
from obs.errors import ObsError
from obs.instruments.radiometer.calibration import entries
from obs.instruments.radiometer.calibration.pointing import azimuth_sign
from obs.instruments.radiometer.channels import channels_at
from obs.instruments.radiometer.matching import above_horizon
from obs.instruments.radiometer.models import constants_of
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.physics.solar import angular_distance, sun_position
from obs.steps.engine import Blocks
from obs.steps.results import Derived

_SUN_ELEVATIONS = (5, 75)  # lower, refraction and the ground disturb; higher, the azimuth is ill defined
_MIN_SIGNAL = 3.0  # K
_MIN_SIGNAL_TO_MISFIT = 10
_MIN_RECORDS = 8
_CLEARLY_WORSE = 2  # times the misfit
_LEAST_MISFIT = 0.1  # K: the noise of a receiver


def azimuth(blocks: Blocks, scope: Scope[Radiometer]) -> Derived:
    """Find the azimuth offset (degrees) by fitting a Gaussian beam on the sun to the first channel."""
    if scope.position is None:
        raise scope.error("", "the sun's position needs the site's latitude and longitude")
    voltages = constants_of(scope.settings.model).voltages
    rough_brightness = voltages.rough_brightness if voltages else None
    block = entries.gathered(blocks, scope, "tb", *["voltage"] * bool(rough_brightness))
    block = rough_brightness(block) if rough_brightness and "tb" not in block else block
    tb = block["tb"][:, 0]
    before = entries.entry_in_force(block, scope)
    elevation = block["elevation"] + (before.elevation_offset if before else 0)
    width = channels_at(block["frequency"][:1], scope.settings)[0].beamwidth or 3.5
    sun = sun_position(block.time, *scope.position)
    is_used = (np.abs(above_horizon(elevation) - sun[0]) < width) & np.isfinite(tb + block["azimuth"])
    is_used &= (sun[0] > _SUN_ELEVATIONS[0]) & (sun[0] < _SUN_ELEVATIONS[1])
    if len(np.unique(block["azimuth"][is_used].round(1))) < _MIN_RECORDS:
        raise ObsError(
            "calibration refused: no scan in azimuth at the elevation of the sun, between {}° and {}°".format(
                *_SUN_ELEVATIONS
            )
        )
    tb, elevation, recorded = tb[is_used], elevation[is_used], block["azimuth"][is_used]
    background = np.column_stack([np.ones(len(tb)), 1 / np.sin(np.radians(elevation))])

    sense = azimuth_sign(scope)

    def fit(offset: float, sense: int = sense) -> tuple[float, float, Array]:
        """The misfit, the sun's signal, and the beam's response."""
        response = (
            0.5
            ** (
                2
                * angular_distance(sun[0][is_used], sun[1][is_used], elevation, sense * recorded + offset)
                / width
            )
            ** 2
        )
        terms = np.column_stack([response, background])
        solution = np.linalg.lstsq(terms, tb, rcond=1e-6)[0]
        return float(np.std(tb - terms @ solution)) if solution[0] > 0 else np.inf, solution[0], response

    def best_offset(sense: int) -> float:
        best = 0.0
        for offsets in (np.arange(-180, 180, 1.0), np.arange(-1, 1, 0.005)):
            best = float(min(best + offsets, key=lambda offset: fit(offset, sense)[0]))
        return best

    best, opposite = best_offset(sense), best_offset(-sense)
    (misfit, signal, response), opposite_misfit = fit(best), fit(opposite, -sense)[0]
    names = {1: "clockwise", -1: "counterclockwise"}
    if misfit > _CLEARLY_WORSE * max(opposite_misfit, _LEAST_MISFIT):
        raise ObsError(f"calibration refused: the scans fit only azimuth_sense: {names[-sense]}; set that")
    if not signal * response.max() > max(_MIN_SIGNAL, _MIN_SIGNAL_TO_MISFIT * misfit):
        raise ObsError(
            "calibration refused: the sun does not stand out in the scan; cloud, or the scan missed it"
        )
    slope = signal * (fit(best + 0.01)[2] - response) / 0.01
    if min(slope.max(), -slope.min()) < 0.5 * np.abs(slope).max():
        raise ObsError("calibration refused: the scan shows only one side of the sun; widen it")
    notes = [
        f"The sun adds {signal:.1f} K at {block['frequency'][0]:g} GHz; {len(tb)} records fit to {misfit:.2f} K",
        f"The offset is good to {misfit / np.linalg.norm(slope):.3f}°, if the stand is level",
    ]
    if scope.settings.azimuth_sense is None and opposite_misfit < _CLEARLY_WORSE * max(misfit, _LEAST_MISFIT):
        notes.append(
            "One short scan cannot tell the sense of azimuth, and clockwise is assumed; set azimuth_sense. "
            f"If it is counterclockwise, the offset is {round(opposite, 2) + 0.0:g}°"
        )
        scope.warn(notes[-1])
    return Derived(
        entries.new_entry(block, "azimuth", {"azimuth_offset": round(best, 2) + 0.0}, scope), notes
    )
