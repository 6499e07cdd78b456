"""Quality tests of recorded products. Values stay as they are."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import along, flag_variable, flagged
from obs.data.need import Need
from obs.data.times import EARLIEST, duration
from obs.instruments.radiometer import health
from obs.instruments.radiometer.declarations import VENDOR_LEVEL_2
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.physics.solar import angular_distance, sun_position
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform
from obs.steps.gate import judged, with_own_meanings

# No receiver gives this even on the sun, so the record's other channels are garbage too.
_ABSURD_TB = 1e4
_INFRARED_LIMITS = (175.0, 340.0)  # a dead sensor rests at -99 °C or below
_VENDOR_MARKS = {"cloud_base_height": 10_000.0, "attenuation": 100.0}
_SAME_SITE = 0.5  # degrees of arc, about 55 km
_LEAST_WETTING = 10.0  # seconds; the rain sensor also answers to a single drop, which leaves the radome dry


def flag_records(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """The step that flags every product of the instrument and of its vendor's software."""
    tests = _Tests(scope)
    blocks = transform(blocks, scope.pending("infrared", "housekeeping"), tests.by_itself)
    # Scans and profiles are too sparse to show every shower themselves.
    for products, witnesses in ((("tb",), ("weather",)), (("tb_scan", *VENDOR_LEVEL_2), ("tb", "weather"))):
        rain = [
            Need(scope.name, each, tests.rain_memory, 0, nearest=True)
            for each in witnesses
            if tests.rain_memory
        ]
        step, needs = partial(tests.through_radome, rain_sensors=rain), [tests.housekeeping, *rain]
        blocks = transform(blocks, scope.pending(*products), step, needs=needs, margin=(tests.rain_memory, 0))
    return transform(blocks, scope.pending("cloud_base"), tests.cloud_base, needs=[tests.lwp])


def without_vendor_marks(block: Block) -> Block:
    """With NaN for the numbers by which the vendor's products say "no cloud" or "opaque"."""
    names = block.variables.keys() & _VENDOR_MARKS.keys() if "retrieve" not in block.stages else ()
    return block.assign(**{n: np.where(block[n] >= _VENDOR_MARKS[n], np.nan, block[n]) for n in names})


def is_thin_cloud(base: Array, lwp: Array, scope: Scope[Radiometer]) -> Array:
    """Where a cloud lets the cold sky shine through, so that its infrared temperature puts the base too high."""
    is_cloudy, least = base < _VENDOR_MARKS["cloud_base_height"], scope.settings.process.min_cloud_lwp
    if least and (is_cloudy & np.isnan(lwp)).any():
        scope.warn(
            "some cloud bases have no lwp near them, and so are not tested against process.min_cloud_lwp"
        )
    return np.asarray(is_cloudy & (lwp < least) & (least > 0))


@dataclass
class _Tests:
    scope: Scope[Radiometer]

    def __post_init__(self) -> None:
        self.settings = self.scope.settings.process
        self.housekeeping = self.scope.nearest("housekeeping", self.settings.tolerance)
        self.lwp = self.scope.nearest("lwp", self.settings.tolerance)
        self.rain_memory = self.settings.drying_time and self.settings.drying_time + 2 * _LEAST_WETTING

    def by_itself(self, block: Block, _: Context) -> Block:
        block = with_own_meanings(block)
        if block.product == "infrared":
            irt, (low, high) = block["irt"], _INFRARED_LIMITS
            tests = {Flag.MISSING: np.isnan(irt), Flag.TOO_LOW: irt < low, Flag.TOO_HIGH: irt > high}
            return flagged(block, tests | {Flag.RAIN: _rain(block)}, like="irt")
        self._compare_position(block)
        never = np.zeros(len(block), bool)
        damaged = block["status_word"] == health.NO_STATUS if "status_word" in block else never
        alarm = block["alarm"] != 0 if "alarm" in block else never
        block = flagged(block, {Flag.DAMAGED_RECORD: damaged, Flag.RECEIVER_FAULT: alarm})
        return health.with_conditions(block, self.scope)

    def _compare_position(self, housekeeping: Block) -> None:
        """Another site's files, or a longitude of the wrong sign, would give plausible wrong results."""
        if self.scope.settings.moving_platform or not (stated := self.scope.position):
            return
        latitude, longitude = gps_position(housekeeping)
        apart = angular_distance(latitude, longitude, np.asarray(stated[0]), np.asarray(stated[1]))
        is_fixed = np.isfinite(apart)
        if is_fixed.any() and (apart[is_fixed] > _SAME_SITE).all():
            self.scope.warn(
                f"its GPS is at {np.nanmedian(latitude):.1f}° N, {np.nanmedian(longitude):.1f}° E, far from the "
                f"site at {stated[0]:g}° N, {stated[1]:g}° E; check the site file, or set moving_platform"
            )

    def through_radome(self, block: Block, context: Context, rain_sensors: list[Need]) -> Block:
        if "tb" in block and "frequency" not in block:
            raise self.scope.error(
                "", f"the {block.product} has no frequencies, so nothing can be made of it"
            )
        status = context.nearest(self.housekeeping, "status_word", fill=health.NO_STATUS)
        has_alarm = context.nearest(self.housekeeping, "alarm", fill=0) != 0
        if has_alarm.any() and (reader := health.status_reader(self.scope)):
            # Where the status word says what is wrong, only the channels concerned are flagged.
            channels = block["frequency"] if "tb" in block else health.stated_channels(block, self.scope)
            has_alarm &= health.decoded(status, lambda words: reader.product_flags(words, "", channels)) == 0
        rain = _rain(block)
        tests = {
            Flag.RAIN: rain,
            Flag.WET_RADOME: self._is_drying(block, context, rain_sensors) & ~rain,
            Flag.ALARM: has_alarm,
        }
        if "tb" in block:
            return self._brightness(block, context, status, tests)
        return self._vendor_product(with_own_meanings(block), context, status, tests)

    def _is_drying(self, block: Block, context: Context, rain_sensors: list[Need]) -> Array:
        if not self.rain_memory:
            return np.zeros(len(block), bool)
        wettings = []
        for parts in ([*context.earlier, block], *(context.companions[need] for need in rain_sensors)):
            if any(_rain(part).any() for part in parts):
                wettings.append(_wetting_times(parts))
                context.used += [source for part in parts for source in part.sources]
        times = np.sort(np.concatenate([[EARLIEST], *wettings]))
        latest = times[np.searchsorted(times, block.time, "right") - 1]
        return np.asarray(block.time - latest <= duration(self.settings.drying_time))

    def _brightness(self, block: Block, context: Context, status: Array, tests: dict[Flag, Array]) -> Block:
        tb = block["tb"]
        with np.errstate(invalid="ignore"):
            absurd = np.asarray((np.abs(tb) > _ABSURD_TB).reshape(len(block), -1).any(axis=1))
        if self.scope.settings.moving_platform:
            latitude, longitude = self._gps(context)
            block = block.assign(gps_latitude=latitude, gps_longitude=longitude)
        sees_sun, is_sun_tested = self._sun_in_beam(block, context)
        tests = tests | {
            Flag.MISSING: np.isnan(tb),
            Flag.TOO_LOW: tb < self.settings.tb_min,
            Flag.TOO_HIGH: tb > self.settings.tb_max,
            Flag.DAMAGED_RECORD: absurd,
            Flag.SUN_IN_BEAM: sees_sun,
        }
        has_slave = any("slave_status_word" in each for each in context.companions[self.housekeeping])
        slave = (
            context.nearest(self.housekeeping, "slave_status_word", fill=health.NO_STATUS)
            if has_slave
            else None
        )
        faults = health.channel_flags(status, slave, block["frequency"], self.scope)
        block = _with_bits(flagged(block, tests, like="tb"), faults[:, None] if tb.ndim == 3 else faults)
        not_run = (
            int(Flag.SPECTRALLY_INCONSISTENT | Flag.TB_OFFSET)
            | int(Flag.RECEIVER_FAULT)
            * ((status == health.NO_STATUS) | (not health.status_reader(self.scope)))
            | int(Flag.RAIN) * ("rain_flag" not in block)
            | int(Flag.SUN_IN_BEAM) * ~is_sun_tested
        )
        if "quality_flag_status" in block:  # the program that wrote the file may have run others
            not_run &= block["quality_flag_status"]
        return block.assign(quality_flag_status=not_run.astype(np.int16))

    def _gps(self, context: Context) -> tuple[Array, Array]:
        return (
            context.nearest(self.housekeeping, lambda block: gps_position(block)[0]).astype(np.float32),
            context.nearest(self.housekeeping, lambda block: gps_position(block)[1]).astype(np.float32),
        )

    def _sun_in_beam(self, block: Block, context: Context) -> tuple[Array, Array]:
        """Which records, or angles of scans, look at the sun, and which records could be tested."""
        is_scan, never = "elevation" in block.axes, np.zeros(len(block), bool)
        azimuth = block.get("azimuth")
        if is_scan and self.settings.scan_azimuth is not None:
            azimuth = np.full(len(block), self.settings.scan_azimuth)
        if azimuth is None or "elevation" not in block:
            return never, never
        place = (not self.scope.settings.moving_platform and self.scope.position) or self._gps(context)
        with np.errstate(invalid="ignore"):
            sun = sun_position(block.time, *place)
            is_tested = np.isfinite(sun[0] + azimuth)
            elevation = block["elevation"][None] if is_scan else block["elevation"]
            sun_elevation, sun_azimuth, azimuth = (along(each, elevation.ndim) for each in (*sun, azimuth))
            reader = health.status_reader(self.scope)
            sides = reader.scan_sides(block) if is_scan and reader else (~never,)
            sees_sun = np.zeros(np.broadcast_shapes(azimuth.shape, elevation.shape), bool)
            for turn, is_used in zip((0, 180), sides, strict=False):
                distance = angular_distance(sun_elevation, sun_azimuth, elevation, azimuth + turn)
                sees_sun |= along(is_used, elevation.ndim) & (distance < self.settings.sun_distance)
        return sees_sun & (sun_elevation > -1), is_tested

    def _vendor_product(
        self, block: Block, context: Context, status: Array, tests: dict[Flag, Array]
    ) -> Block:
        like = "attenuation" if "attenuation" in block else "time"
        for name in block.variables.keys() & _VENDOR_MARKS.keys():
            tests = tests | {Flag.NO_SOLUTION: block[name] >= _VENDOR_MARKS[name]}
        block = flagged(block, tests | {Flag.SUN_IN_BEAM: self._sun_in_beam(block, context)[0]}, like)
        if reader := health.status_reader(self.scope):
            quality = context.nearest(self.housekeeping, "quality_word", fill=0).astype(np.int64)
            is_rejected = reader.is_rejected(quality, block.product) & (quality != health.NO_STATUS)
            channels = health.stated_channels(block, self.scope)
            faults = (
                health.channel_flags(status, None, block["frequency"], self.scope)
                if block.product == "attenuation" and "frequency" in block
                else health.decoded(
                    status, lambda words: reader.product_flags(words, block.product, channels)
                )
            )
            block = _with_bits(flagged(block, {Flag.REJECTED: is_rejected}, like), faults)
        return judged(block)  # now, so that the filters know which records are good

    def cloud_base(self, block: Block, context: Context) -> Block:
        lwp = context.nearest(self.lwp, "lwp")
        return flagged(block, {Flag.THIN_CLOUD: is_thin_cloud(block["cloud_base_height"], lwp, self.scope)})


def gps_position(housekeeping: Block) -> tuple[Array, Array]:
    """Latitude and longitude of each record; NaN where the receiver has no fix."""
    if "gps_latitude" not in housekeeping or "gps_longitude" not in housekeeping:
        return np.full(len(housekeeping), np.nan), np.full(len(housekeeping), np.nan)
    latitude, longitude = housekeeping["gps_latitude"], housekeeping["gps_longitude"]
    has_fix = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
    return np.where(has_fix, latitude, np.nan), np.where(has_fix, longitude, np.nan)


def _rain(block: Block) -> Array:
    return block["rain_flag"] != 0 if "rain_flag" in block else np.zeros(len(block), bool)


def _wetting_times(parts: Iterable[Block]) -> Array:
    """The times of the records by which it had been raining for long enough to wet the radome."""
    time, rain = (
        np.concatenate(each) for each in zip(*((part.time, _rain(part)) for part in parts), strict=True)
    )
    order = np.argsort(time, kind="stable")
    time, rain = time[order], rain[order]
    last_dry = np.maximum.accumulate(np.where(rain, EARLIEST, time))
    return np.asarray(time[time - last_dry > duration(_LEAST_WETTING)])


def _with_bits(block: Block, bits: Array) -> Block:
    if not bits.any():
        return block
    flags = block.variables["quality_flag"]
    return block.assign(
        quality_flag=flag_variable(Flag, flags.dims, flags.data | along(bits, flags.data.ndim))
    )
