"""A year of XLAS records and a day of MWSC signals to fluxes, and the integrals of a new path."""

import sys
from dataclasses import replace

import numpy as np
from scipy.integrate import simpson
from scipy.special import j0, j1

import obs
from benchmarks.harness import OBS, Row, fastest, measure
from obs.instruments.scintillometer.geometry import Geometry
from obs.instruments.scintillometer.simulation import signals as synthesis
from obs.physics.scintillation.propagation import kernel
from obs.physics.scintillation.saturation import tabulate
from tests.instruments.scintillometer.support import MWSC, XLAS, day, settings, steady

SITE = "site: {{id: meadow, latitude: 52, longitude: 0}}\ninstruments: {{s: {}}}\n"
PARSE = """
import sys, numpy
numpy.loadtxt(sys.argv[1], delimiter=";", skiprows=2, usecols=range(1, 15), encoding="latin-1")
"""
HASH = """
import sys, hashlib
file, digest = open(sys.argv[1], "rb"), hashlib.sha256()
while piece := file.read(1 << 20):
    digest.update(piece)
"""


def year(directory):
    truth = day(60, 365)
    scatter = np.random.default_rng(1).lognormal(0, 0.15, (2, len(truth.time)))
    truth = replace(
        truth, sensible_heat_flux=truth.sensible_heat_flux * scatter[0], friction_velocity=0.35 * scatter[1]
    )
    obs.write(synthesis.aperture_records(truth, settings(XLAS)), directory / "year.txt", "kipp-log")
    (directory / "xlas.yaml").write_text(SITE.format(XLAS))
    ours = measure(OBS, "retrieve", "-c", "xlas.yaml", "year.txt", "-o", "year.nc", cwd=directory)
    bare = measure(sys.executable, "-c", PARSE, directory / "year.txt")
    result = f"{ours.seconds / bare.seconds:.1f} × the time; {1e6 * ours.seconds / len(truth.time):.1f} µs a record"
    return Row(
        "XLAS log, a year of minutes to fluxes",
        str(ours),
        f"numpy.loadtxt alone: {bare}",
        result,
        "3 s",
        ours.seconds < 3,
    )


def raw_day(directory):
    hour = synthesis.two_wavelength_signals(steady(np.arange(3600)), settings(MWSC), np.random.default_rng(1))
    hours = (hour.assign(time=hour.time + np.timedelta64(count, "h")) for count in range(24))
    obs.write(hours, directory / "day.RAW", "mwsc")
    ours = measure(OBS, "retrieve", "day.RAW", "-o", "day.nc", cwd=directory)
    bare = measure(sys.executable, "-c", HASH, directory / "day.RAW")
    (directory / "day.RAW").unlink()
    result, is_met = (
        f"{ours.seconds / bare.seconds:.1f} × the time",
        ours.seconds < 8 and ours.mebibytes < 286,
    )
    return Row(
        "MWSC RAW, a day (693 MB) to fluxes",
        str(ours),
        f"SHA-256 alone: {bare}",
        result,
        "8 s, 300 MB",
        is_met,
    )


def by_brute_force(length, first, second, offsets):
    """Simpson's rule on 12000 wavenumbers at 100 positions, which converges to 1e-6."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    u, kappa = (nodes[:, None] + 1) / 2, np.geomspace(1e-3, 5e3, 12001)
    terms = kappa ** (-5 / 3) * j0(kappa * np.abs((1 - u) * offsets[0][0] + u * offsets[1][0]))
    for beam in (first, second):
        terms = terms * beam.wavenumber * np.sin(kappa**2 * length * u * (1 - u) / (2 * beam.wavenumber))
        for x in (kappa * beam.receiver * u / 2, kappa * beam.transmitter * (1 - u) / 2):
            terms *= 2 * j1(x) / x
    return 16 * np.pi**2 * 0.033 * length * (simpson(terms, x=np.log(kappa)) @ weights) / 2


def integrals():
    path, none = Geometry.of(settings(MWSC)), ((0, 0), (0, 0))
    cases = [
        (path.light, path.light, none),
        (path.radio, path.radio, none),
        (path.light, path.radio, path.offsets),
    ]
    found = {}

    def ours():
        kernels = [kernel(2345, *case) for case in cases]
        tabulate(kernels[0], path.light, 2345)
        found["ours"] = np.array([each.integral for each in kernels])

    seconds = fastest(ours)
    brute = fastest(lambda: found.update(brute=[by_brute_force(2345, *case) for case in cases]), 1)
    error = np.abs(found["ours"] / found["brute"] - 1).max()
    return Row(
        "Integrals and saturation of a new path",
        f"{seconds:.3f} s",
        f"plain quadrature, without saturation: {brute:.2f} s",
        f"{brute / seconds:.1f} × the speed, equal to {error:.0e}",
        "1 s, 0.1 %",
        seconds < 1 and error < 1e-3,
    )


def run(directory):
    yield year(directory)
    yield raw_day(directory)
    yield integrals()
