"""A receiver whose voltages are worked out by hand, and liquid nitrogen against its tables."""

import numpy as np

from obs.physics.microwave import receiver
from obs.physics.microwave.receiver import DiodePair, Receiver
from tests.physics.support import NAN, array, close, near

ALPHA = array(0.9, 1.1)
TRUE = Receiver(array(2e-3, 2e-3), array(500, 500), array(200, 200), ALPHA)
# On loads of 300 K and 80 K, without and with the diode.
HOT, HOT_ON, COLD, COLD_ON = (2e-3 * power**ALPHA for power in (800, 1000, 580, 780))


def test_voltages_and_scenes():
    close([TRUE.voltage(300), TRUE.voltage(80, True)], [HOT, COLD_ON])
    close([TRUE.scene(HOT), TRUE.scene(COLD_ON, True)], [[300, 300], [80, 80]])


def test_each_calibration_finds_the_true_receiver():
    close(TRUE._replace(gain=array(1, 1)).after_gain_calibration(HOT, 300), TRUE)
    drifted = TRUE._replace(gain=array(1, 1), system_temperature=array(450, 550))
    close(drifted.after_noise_calibration(HOT, HOT_ON, 300), TRUE)
    close(receiver.from_two_loads(HOT, HOT_ON, COLD, (300, 80), ALPHA), TRUE)


def test_noise_injection_follows_the_gain_and_the_receivers_temperature():
    # The gain has risen by 0.0002 since the view of the target, and with it the receiver, from 500 to 502 K.
    diode = array(200, 200)
    sky = DiodePair(2.2e-3 * (502 + 30) ** ALPHA, 2.2e-3 * (502 + 30 + 200) ** ALPHA, diode)
    close(sky.gain(ALPHA), [2.2e-3, 2.2e-3])
    close(receiver.by_noise_injection(sky, DiodePair(HOT, HOT_ON, diode), 300, ALPHA, 1e4), [30, 30])


def test_the_non_linearity_is_found_only_within_its_range():
    alpha = array(0.69, 0.71, 0.98, 1.29, 1.31)
    found = receiver.non_linearity(*(2e-3 * power**alpha for power in (800, 1000, 580, 780)))
    close(found, [NAN, 0.71, 0.98, 1.29, NAN])


def test_nitrogen_against_tables():
    near(receiver.nitrogen_boiling_point(101_325), 77.355, 0.01)
    near(receiver.nitrogen_boiling_point(60_000), 73.17, 0.1)  # Span et al. (2000)
    close(np.diff(receiver.nitrogen_boiling_point(array(101_275, 101_375))), 8.2507e-3, 1e-5)
    near(receiver.nitrogen_reflection(77.36, 307), 1.9, 0.01)
