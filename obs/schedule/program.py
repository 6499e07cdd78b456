"""A measurement file for one instrument: loading it, and refusing what the model cannot do."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from obs.config.document import Document
from obs.config.scope import Scope
from obs.config.site import Instrument
from obs.errors import UsageError, suggest
from obs.physics.arrays import Array
from obs.schedule.abilities import Abilities, abilities_of
from obs.schedule.definition import Definition, Measurement
from obs.schedule.motion import Legs, Place, scan_legs
from obs.schedule.satellites import load_orbits
from obs.schedule.scans import AnyScan, ElevationScan, FullSkyScan, Moving, SatelliteScan

_FULL_SKY_INTEGRATION = 0.4  # seconds; short, so that the sky changes little during a scan
# Air masses from 1 to 2, evenly spaced.
_TIP = ElevationScan(type="elevation", elevation=[90, 56.4, 45.6, 38.7, 33.7, 30], integration=30)
_AMBIENT_TARGET = -90.0

Mistake = tuple[tuple[object, ...], str]


@dataclass(frozen=True)
class Program:
    """What one instrument is to do."""

    measurement: Measurement
    model: str
    place: Place | None = None
    scope: Scope[Any] | None = field(default=None, compare=False)  # the instrument, if it is one of a site

    @classmethod
    def load(cls, path: Path, model: str, place: Place | None = None) -> "Program":
        """Read a measurement file. The error lists everything that is wrong with it."""
        document = Document.load(path)
        program = cls(document.validate(Measurement, document.data), model, place)
        if mistakes := [f"{document.where(keys)}: {message}" for keys, message in program._mistakes()]:
            raise UsageError("\n".join(mistakes))
        return program

    @classmethod
    def of(cls, scope: Scope[Instrument]) -> "Program":
        """The program of an instrument. Without a measurement file, the instrument stares indefinitely."""
        place = scope.position and (*scope.position, scope.altitude or 0.0)
        if not (location := scope.settings.measurement):
            return cls(Measurement(), scope.settings.model, place)
        if not location.path.exists():
            raise scope.error("measurement", f"{location.path} does not exist")
        return replace(cls.load(location.path, scope.settings.model, place), scope=scope)

    @property
    def able(self) -> Abilities:
        """The limits of the model."""
        return abilities_of(self.model)

    def integration(self, definition: Definition, scan: AnyScan | None = None) -> float:
        """Integration time (s) of one sample: the longest among the products in a scan, the shortest between
        scans.
        """
        times = [t for name, t in definition.products.items() if name not in ("weather", "housekeeping")]
        if scan is None:
            return min(times, default=self.able.integration)
        default = (
            _FULL_SKY_INTEGRATION
            if isinstance(scan, FullSkyScan)
            else max(times, default=self.able.integration)
        )
        return scan.integration or default

    def calibration_scan(self, definition: Definition, kind: Any) -> AnyScan | None:
        """The scan of a calibration, if it has one."""
        name = definition.calibrations[kind].scan
        return self.measurement.scans[name] if name else _TIP if kind == "tip" else None

    def calibration_legs(self, definition: Definition, kind: Any, origin: Array) -> Legs:
        """The legs of a calibration that has no scan. A radiometer looks down at its ambient target."""
        target = np.array([[_AMBIENT_TARGET, origin[1]] if kind in ("gain", "noise") else origin])
        seconds = definition.calibrations[kind].duration or self.able.calibrations[kind] or 0
        return Legs.through(target, target, seconds, origin, self.able)

    def _mistakes(self) -> Iterator[Mistake]:
        found = [
            mistake for name, scan in self.measurement.scans.items() for mistake in self._of_scan(name, scan)
        ]
        for at, definition in self.measurement.located():
            found += [((*at, *keys), message) for keys, message in self._of_definition(definition)]
        yield from found
        for at, definition in () if found else self.measurement.located():
            yield from (((*at, *keys), message) for keys, message in self._overruns(definition))

    def _unreachable(self, elevations: Array) -> str | None:
        low, high = self.able.elevation_range
        outside = elevations[(elevations < low) | (elevations > high)]
        return (
            f"a {self.model} reaches elevations from {low:g}° to {high:g}°, not {outside[0]:g}°"
            if len(outside)
            else None
        )

    def _of_scan(self, name: str, scan: AnyScan) -> Iterator[Mistake]:
        at, able = ("scans", name), self.able
        if scan.type not in able.scans:
            yield (
                (*at, "type"),
                f"a {self.model} cannot do this; it has {', '.join(able.scans) or 'no scans'}",
            )
        elif problem := self._unreachable(scan.pointings()[:, 0]):
            yield (*at, "elevation"), problem
        if isinstance(scan, Moving) and scan.speed:
            moved = np.ptp(scan.pointings(), axis=0) > 0
            fastest = min(
                np.array([able.elevation_drive.speed, able.azimuth_drive.speed])[moved], default=np.inf
            )
            if not able.moves_continuously:
                yield (*at, "speed"), f"a {self.model} stops to measure; give a step instead"
            elif scan.speed > fastest:
                yield (*at, "speed"), f"a {self.model} turns at {fastest:g}°/s at most"
        if isinstance(scan, SatelliteScan):
            try:
                known = sorted(set(load_orbits(scan.navigation.path).satellite.tolist()))
                for unknown in sorted(set(scan.satellites) - set(known)):
                    yield (*at, "satellites"), f"the file has no {unknown}; {suggest(unknown, known)}"
            except UsageError as error:
                yield (*at, "navigation"), str(error)
            if self.place is None:
                yield at, "the site needs a latitude and longitude for this"

    def _of_definition(self, definition: Definition) -> Iterator[Mistake]:
        able, intervals = self.able, self.able.whole_second_intervals
        for product, seconds in definition.products.items():
            if able.products and product not in able.products:
                yield (
                    ("products", product),
                    f"a {self.model} has no such product; {suggest(product, able.products)}",
                )
            elif intervals and (seconds % 1 or not intervals[0] <= seconds <= intervals[1]):
                yield (
                    ("products", product),
                    "the interval is a whole number of seconds, from {} to {}".format(*intervals),
                )
        if definition.high_pass and not able.has_high_pass:
            yield ("high_pass",), f"a {self.model} has no such filter"
        if problem := self._unreachable(np.array([definition.stare.elevation])):
            yield ("stare",), problem
        for kind, calibration in definition.calibrations.items():
            if kind not in able.calibrations:
                yield (
                    ("calibrations", kind),
                    f"a {self.model} has {', '.join(able.calibrations) or 'no calibrations'}, not {kind}",
                )
            elif (able.calibrations[kind] is None) != bool(self.calibration_scan(definition, kind)):
                yield ("calibrations", kind), "this takes no scan" if calibration.scan else "name its scan"
        if definition.avoid_sun and self.place is None:
            yield ("avoid_sun",), "the site needs a latitude and longitude for this"
        scans = self.measurement.scans
        used = [scans[name] for frame in definition.frames for name in frame.loop(list(scans))]
        if definition.avoid_sun and any(isinstance(scan, Moving) and scan.speed for scan in used):
            yield ("avoid_sun",), "a scan in continuous motion cannot step aside"

    def _seconds(self, definition: Definition, scans: list[AnyScan], origin: Array) -> tuple[float, Array]:
        total = 0.0
        for scan in scans:
            legs = scan_legs(scan, scan.pointings(), self.integration(definition, scan), origin, self.able)
            total, origin = total + legs.seconds, legs.last[-1]
        return total, origin

    def _overruns(self, definition: Definition) -> Iterator[Mistake]:
        home, scans = np.array([definition.stare.elevation, definition.stare.azimuth]), self.measurement.scans
        tasks: list[tuple[tuple[object, ...], float, float | None]] = []
        for index, frame in enumerate(definition.frames):
            loop = [scans[name] for name in frame.loop(list(scans))]
            first, end = self._seconds(definition, loop, home)
            tasks.append(
                (
                    ("frames", index),
                    first + (frame.repeats - 1) * self._seconds(definition, loop, end)[0],
                    frame.every,
                )
            )
        for kind, calibration in definition.calibrations.items():
            scan = self.calibration_scan(definition, kind)
            seconds = (
                self._seconds(definition, [scan], home)[0]
                if scan
                else self.calibration_legs(definition, kind, home).seconds
            )
            tasks.append((("calibrations", kind), seconds, calibration.every))
        late = [(keys, seconds, every) for keys, seconds, every in tasks if every and seconds > every]
        for keys, seconds, every in late:
            yield (
                (*keys, "every"),
                f"with its slews this takes {seconds:.0f} s, which overruns its period of {every:g} s",
            )
        if not late and (load := sum(seconds / every for _, seconds, every in tasks if every)) > 1:
            yield (
                tasks[0][0][:1],
                f"scans and calibrations together need {load:.0%} of the time, and so overrun their periods",
            )
        for keys, seconds, period in tasks:
            if period and definition.duration and seconds > definition.duration:
                yield keys, f"this takes {seconds:.0f} s, but the measurement lasts {definition.duration:g} s"
