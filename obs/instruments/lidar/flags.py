"""The quality flags of lidar data."""

from collections.abc import Mapping
from enum import IntFlag

import numpy as np

from obs.data.block import Block, Variable
from obs.data.flags import F, flag_variable
from obs.data.variables import OWN_FLAG, describe
from obs.physics.arrays import Array


class Flag(IntFlag):
    """Why a value should not be trusted."""

    MISSING = 1
    """There is no measurement.
    Remedy: Look at the input for that time."""
    NOISE = 2
    """The SNR is below its threshold of 0.008, or a WindCube rejects the gate. In `w_stats`, it also marks
    noise above 1 m/s.
    Remedy: This is usual above the aerosol. Give the background files too, or average more pulses for each
    ray."""
    NEAR_RANGE = 4
    """The gate is nearer than 90 m (50 m for a Pro), where the outgoing pulse disturbs it. A WindCube has
    no such limit.
    Remedy: Scan at a low elevation to see lower heights."""
    HARD_TARGET = 8
    """A beam at up to 10° of elevation has a strong, thin return with no velocity, as from a mast or a
    building. In statistics, it marks a gate whose velocity never changes.
    Remedy: Move the scan past the obstacle, or use it to calibrate the heading."""
    TRANSITION = 16
    """The scanner was on its way to a sweep.
    Remedy: Leave these rays out."""
    NO_POINTING = 32
    """The direction of the beam is unknown. In `w_stats`, it wanders and the wind is unknown.
    Remedy: On a ship, check that the navigation covers this time."""
    NO_SOLUTION = 64
    """There are too few rays, or their directions do not fix the wind.
    Remedy: Scan with more beams, or over a wider sector."""
    POOR_FIT = 128
    """A wind's residual or error is above 2 m/s, or it rests on few rays (under six, or under a tenth of the
    scan), or on less than half a circle above 30° of elevation. It also marks two lidars' beams within 30° of
    parallel, and a TKE that is smaller than its error.
    Remedy: Average over several scans, or scan with more beams."""
    BELOW_RANGE = 256
    """The mixing layer or the fog ends below the first usable gate.
    Remedy: Take the height as an upper limit."""
    ABOVE_RANGE = 512
    """The signal ends before the mixing layer does.
    Remedy: Take the height as a lower limit."""
    IMPOSSIBLE = 1024
    """A value lies outside the range that is physically possible. In `tke`, a variance is negative.
    Remedy: Check the calibration. For TKE, use a longer window."""
    INCOMPLETE = 2048
    """Good samples cover less of the interval than `min_coverage`.
    Remedy: Find the gap with `obs info`. Lower `min_coverage` if sparse sampling is intended."""
    REJECTED = 4096
    """The instrument, or the program that wrote the file, calls the record bad.
    Remedy: Look at the instrument's own status for that time."""
    OUTLIER = 8192
    """A weak gate has a velocity that its neighbours do not share.
    Remedy: Leave it out: it is noise that has passed the threshold."""
    CLOUD = 16384
    """The gate is in cloud or fog: its SNR is above 1, or its backscatter above 5e-5 m⁻¹ sr⁻¹.
    Remedy: The measurement is sound. Winds use such gates, and turbulence does not. In bright haze, raise
    `process.max_snr` and `process.cloud_backscatter`."""
    PRECIPITATION = 32768
    """A deep layer of the vertical beam sinks at 1 m/s or more for minutes, as rain does. Slow drizzle and
    snow are missed.
    Remedy: The velocity is that of the drops, so do not take it for the air's."""
    ALIASED = 65536
    """The velocity is beyond the Nyquist velocity, or the wind cannot be told from a folded one.
    Remedy: Scan at a higher elevation, or with more beams."""


# Gates with these flags say nothing about the air. Those of noise and near range are judged by each product.
UNUSABLE = (
    Flag.MISSING | Flag.HARD_TARGET | Flag.TRANSITION | Flag.NO_POINTING | Flag.IMPOSSIBLE | Flag.REJECTED
)
# The measurement is sound, but its velocity is that of drops or crystals rather than of clear air.
HYDROMETEORS = Flag.CLOUD | Flag.PRECIPITATION


class NoRate(IntFlag):
    """Why a dissipation rate is missing."""

    NO_WIND_OR_NO_SIGNAL = 1
    """The horizontal wind is unknown or too weak, or the gate has no signal.
    Remedy: Add wind scans, or set `retrieve.w_stats.wind_from`."""
    OUTSIDE_INERTIAL_RANGE = 2
    """The rays or gates are too far apart for the size of the eddies.
    Remedy: Stare with shorter rays and shorter gates."""
    LOST_IN_NOISE = 4
    """The turbulence is too weak to be told from the noise.
    Remedy: Average more pulses for each ray."""


class NoUpwardWind(IntFlag):
    """Why the `w` of a scan is missing."""

    SCAN_CANNOT_GIVE_IT = 1
    """The scan is too low or too narrow to give the vertical wind.
    Remedy: Use a full cone or a vertical stare."""
    PRECIPITATION = 2
    """The vertical velocity is that of falling drops.
    Remedy: The horizontal wind can still be used."""
    NO_WIND = 4
    """The level has no horizontal wind either, usually for lack of signal.
    Remedy: Look at `quality_flag`, which gives the cause."""


def with_reasons(block: Block, name: str, tests: Mapping[F, Array]) -> Block:
    """The block with a variable's own flag, which says why it is NaN. The first test that applies is given."""
    reasons = np.select(list(tests.values()), list(map(int, tests)), 0) * np.isnan(block[name])
    flags = flag_variable(type(next(iter(tests))), block.variables[name].dims, reasons)
    attrs = {**flags.attrs, **describe(name + OWN_FLAG)}
    return block.assign(**{name + OWN_FLAG: Variable(flags.dims, reasons.astype(np.int8), attrs)})
