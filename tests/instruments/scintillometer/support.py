"""Sites, a known day, and running the stages."""

import json
from pathlib import Path

import numpy as np

import obs
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.settings import Scintillometer
from obs.instruments.scintillometer.simulation.signals import Truth
from tests.support import products, times

XLAS = {
    "model": "kipp-xlas-mk2",
    "path": {
        "length": 3000,
        "transmitter": {"height": 25},
        "receiver": {"height": 45},
        "terrain": [[0, 0], [1000, 8], [3000, 2]],
        "bearing": 90,
    },
    "surface": {"roughness_length": 0.1, "displacement_height": 0.5},
    "weather": {"wind_height": 10},
}
MWSC = {
    "model": "rpg-mwsc-160",
    "path": {
        "length": 1643,
        "transmitter": {"height": 20, "offset": 0.4},
        "receiver": {"height": 14, "offset": -0.3},
    },
    "surface": {"roughness_length": 0.05},
}
SLS = {
    "model": "scintec-sls20",
    "path": {"length": 100, "transmitter": {"height": 2}, "receiver": {"height": 2}},
}


def settings(instrument, **more):
    return Scintillometer.model_validate(instrument | more)


def site(instrument, others=None, **more):
    """Writes a definition in which the scintillometer is called `s`."""
    content = {
        "site": {"id": "meadow", "latitude": 52, "longitude": 0},
        "instruments": {"s": instrument | more, **(others or {})},
    }
    Path("site.yaml").write_text(json.dumps(content))
    return "site.yaml"


def day(step=600, days=1):
    """Upward from about 07:20 to 17:00, as the sun of early March has it at 52° north."""
    seconds = np.arange(step, days * 86400 + 1, step)
    sun = np.cos(2 * np.pi * (seconds - 43900) / 86400) - 0.3
    heat = np.where(sun > 0, 220 * sun, -25 * np.tanh(-8 * sun))
    return Truth(times(seconds), heat, np.where(heat > 0, 1.5 * heat, -0.3 * heat), 0.4)


def steady(seconds, heat=120.0, latent=200.0):
    return Truth(times(seconds), heat, latent, 0.35)


def retrieved(inputs, config=None, product="flux", **options):
    return products(
        obs.retrieve(
            inputs,
            config=config,
            instrument="s" if config else None,
            products=product,
            strict=True,
            **options,
        )
    )[product]


def raised(block, flag):
    return block["quality_flag"] & Flag[flag] != 0


def write(name, text):
    Path(name).write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    return Path(name)
