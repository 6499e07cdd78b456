"""The forward model beside pyrtlib, stability indices beside MetPy, training and optimal estimation."""

import gzip
import subprocess
from datetime import date, timedelta

import numpy as np

import obs
from benchmarks.harness import OBS, PEER_PYTHON, SAMPLES, Row, fastest, measure
from obs.data.block import Block
from obs.physics import thermo
from obs.physics.microwave.channels import Channel
from obs.physics.microwave.forward import Atmosphere, ForwardModel
from obs.physics.stability import indices

DATA, SITE = SAMPLES / "radiometer", SAMPLES.parent / "sites/lindenberg.yaml"
VIENNA = DATA / "soundings/AUM00011035-data.txt.gz"
CHANNELS = [22.24, 23.04, 23.84, 25.44, 26.24, 27.84, 31.4, 51.26, 52.28, 53.86, 54.94, 56.66, 57.3, 58.0]
DAY = 86400

PYRTLIB = """
import time, numpy as np
from pyrtlib.tb_spectrum import TbCloudRTE

given, seconds = np.load("in.npz"), []
for _ in range(5):
    start = time.perf_counter()
    model = TbCloudRTE(*given["profile"], given["frequency"], np.array([90.0]))
    model.satellite = False
    model.init_absmdl("R98")
    tb = model.execute().tbtotal.to_numpy()
    seconds.append(time.perf_counter() - start)
np.savez("out.npz", tb=tb, seconds=min(seconds))
"""
METPY = """
import time, numpy as np, metpy.calc as calc
from metpy.units import units

given, rows, start = np.load("in.npz"), [], time.perf_counter()
for p, t, e in zip(given["pressure"] * units.Pa, given["temperature"] * units.K, given["vapour"] * units.Pa):
    dew = calc.dewpoint(e).to("K")
    parcel = calc.parcel_profile(p, t[0], dew[0])
    found = calc.lifted_index(p, t, parcel), calc.showalter_index(p, t, dew), calc.k_index(p, t, dew)
    found += calc.total_totals_index(p, t, dew), calc.cape_cin(p, t, dew, parcel)[0]
    rows.append([np.ravel(each.magnitude)[0] for each in found])
np.savez("out.npz", indices=rows, seconds=(time.perf_counter() - start) / len(rows))
"""


def peer(script, directory, **arrays):
    np.savez(directory / "in.npz", **arrays)
    subprocess.run(
        [PEER_PYTHON, "-W", "ignore", "-c", script], cwd=directory, check=True, stdout=subprocess.DEVNULL
    )
    return np.load(directory / "out.npz")


def forward_model(directory):
    table = np.loadtxt(
        DATA / "expected/afgl_profiles.csv", delimiter=",", skiprows=3, usecols=range(1, 7), max_rows=50
    ).T
    theirs, count = peer(PYRTLIB, directory, profile=table[:4], frequency=CHANNELS), 5000
    profiles = (
        np.tile(each, (count, 1)) for each in (table[1] * 100, table[2], table[5] / 1000, np.zeros(49))
    )
    air, model = (
        Atmosphere(table[0] * 1000, *profiles),
        ForwardModel([Channel(f) for f in CHANNELS], absorption="r98-pyrtlib"),
    )
    ours = fastest(lambda: model(air)) / count
    ratio, difference = (
        theirs["seconds"] / ours,
        np.abs(model(air.take(slice(1))).tb.ravel() - theirs["tb"]).max(),
    )
    result = f"{ratio:.0f} × the speed, within {difference:.3f} K"
    yield Row(
        "Forward model, a profile",
        f"{ours * 1e3:.2f} ms",
        f"pyrtlib: {theirs['seconds']:.3f} s",
        result,
        "300 ×",
        ratio >= 300 and difference < 0.05,
    )


def vendor_profiles(site, step):
    given = {
        p: obs.join(obs.read(DATA / site, products=p))
        for p in ("temperature_composite", "humidity", "weather")
    }
    height, rows = given["humidity"]["height"], np.flatnonzero(given["humidity"]["rain_flag"] == 0)[::step]
    temperature = given["temperature_composite"]["temperature"][rows].astype(float)
    # MetPy cannot lift a supersaturated parcel.
    humidity = given["humidity"]["absolute_humidity"][rows].clip(
        1e-8, thermo.absolute_humidity(0.995, temperature)
    )
    surface = np.full(len(rows), given["weather"]["air_pressure"].mean())
    return (
        height,
        thermo.moist_pressure(surface, height, temperature, humidity),
        temperature,
        thermo.vapour_pressure(humidity, temperature),
    )


def stability(directory):
    for site, step in (("payerne", 60), ("lindenberg", 3)):
        height, pressure, temperature, vapour = vendor_profiles(site, step)
        theirs = peer(METPY, directory, pressure=pressure, temperature=temperature, vapour=vapour)
        ours = indices(height, pressure, temperature, vapour)
        names = ("lifted_index", "showalter_index", "k_index", "total_totals_index", "cape")
        differences = np.abs(np.column_stack([getattr(ours, name) for name in names]) - theirs["indices"])
        is_near = differences[:, 4] <= np.maximum(20, 0.05 * theirs["indices"][:, 4])
        worst = differences.max(axis=0)
        result = "LI {:.2f} K, SI {:.2f} K, K {:.2f} K, TT {:.2f} K, CAPE {:.0f} J/kg".format(*worst)
        yield Row(
            f"Indices, {len(pressure)} profiles at {site}",
            "largest differences",
            "MetPy",
            result,
            "0.5 K; 5 % or 20 J/kg",
            bool(worst[:2].max() < 0.5 and is_near.all()),
        )

    rows, time = np.arange(DAY) % len(pressure), np.datetime64("2020-07-16") + np.arange(DAY).astype("m8[s]")
    humidity = vapour / (461.5 * temperature)
    day = [
        Block.new("temperature", time, {"height": height}, temperature=temperature[rows].astype("f4")),
        Block.new("humidity", time, {"height": height}, absolute_humidity=humidity[rows]),
        Block.new(
            "weather",
            time,
            air_pressure=pressure[rows, 0],
            air_temperature=temperature[rows, 0],
            relative_humidity=np.full(DAY, 0.7),
        ),
    ]
    obs.write(day, f"{directory}/profiles/", to="rpg")
    cost = measure(
        OBS, "retrieve", directory / "profiles", "-p", "stability", "-o", directory / "stability.nc"
    )
    ratio = theirs["seconds"] * DAY / cost.seconds
    yield Row(
        "Indices, a day of 1 s profiles",
        str(cost),
        f"MetPy: {theirs['seconds'] * 1e3:.0f} ms a profile",
        f"{ratio:.0f} × the speed",
        "5 s",
        cost.seconds < 5,
    )


def training(directory):
    ascents = gzip.decompress(VIENNA.read_bytes()).decode().split("#")[1:]
    days = (date(1990, 1, 1) + timedelta(n) for n in range(7000))
    text = "".join(
        f"#{(a := ascents[n % len(ascents)])[:12]}{day:%Y %m %d}{a[22:]}" for n, day in enumerate(days)
    )
    (directory / "ascents.txt").write_text(text)
    many = measure(OBS, "train", "-c", SITE, directory / "ascents.txt", "-o", directory / "many", repeats=1)
    few = measure(OBS, "train", "-c", SITE, VIENNA, "-o", directory / "few", repeats=1)
    result = f"{many.seconds / few.seconds:.1f} × the time for 22 × the ascents"
    yield Row(
        "Five regressions from 7,000 ascents",
        str(many),
        f"321 ascents: {few}",
        result,
        "120 s",
        many.seconds < 120,
    )


def estimation(directory):
    measure(OBS, "train", "-c", SITE, VIENNA, "-p", "prior", "-o", directory, repeats=1)
    # The eleven hours at Lindenberg, repeated to fill a day.
    for shift in (0, 11, 22):
        blocks = obs.read(DATA / "lindenberg", products=("tb", "tb_scan", "weather"), end="2020-07-16T11:00")
        obs.write(
            (b.assign(time=b.time + np.timedelta64(shift, "h")) for b in blocks),
            f"{directory}/day/{shift}/",
            to="rpg",
        )
    job = (
        OBS,
        "retrieve",
        "-c",
        SITE,
        directory / "day",
        "--until",
        "2020-07-17",
        "-p",
        "lwp,iwv,temperature,humidity",
        "-o",
        directory / "l2.nc",
    )
    methods = [
        f"--set=retrieve.{name}.method=optimal-estimation"
        for name in ("lwp", "iwv", "temperature", "humidity")
    ]
    ours = measure(
        *job, *methods, f"--set=retrieve.optimal_estimation.prior={directory / 'prior.nc'}", repeats=2
    )
    plain = measure(*job, repeats=2)
    yield Row(
        "Optimal estimation, a day of 10 min",
        str(ours),
        f"networks at 1 s: {plain}",
        f"{ours.seconds / plain.seconds:.1f} × the time",
        "30 s",
        ours.seconds < 30,
    )


def run(directory):
    for part in (forward_model, stability, training, estimation):
        yield from part(directory)
