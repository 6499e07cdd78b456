"""The binary layouts of RPG radiometers by file code, in the notation of `fields`.

Every file opens with `code:i count:i`, and most records with `time:i flags:b`.
"""

from dataclasses import dataclass

from obs.data.block import Block

OPENING = "code:i count:i"
RECORD_OPENING = "time:i flags:b"
# A second block pairs with the first by index, and its stamps may differ a little. More is a sign of damage.
SECOND_BLOCK_LAG = 300  # seconds
LINE_CHARTS = (955874342, 456783953)  # OLC and WVL, which repeat one receiver's part of the BRT file


@dataclass(frozen=True)
class Layout:
    """What follows the common opening of a file and of a record."""

    extension: str
    product: str
    header: str
    record: str
    second_record: str = ""  # of a second block, which follows all records and a `min:f max:f` of its own
    per_angle: bool = False  # a record for each angle, while `count` counts scans
    record_opening: str = RECORD_OPENING


# The units in the files, where they are not those of the variable table.
FILE_UNITS = {
    "wavelength": "um",
    "irt": "degC",
    "air_pressure": "hPa",
    "relative_humidity": "%",
    "wind_speed": "km/h",
    "rainfall_rate": "mm/h",
    "lwp": "g m-2",
    "absolute_humidity": "g m-3",
    "liquid_water_content": "g m-3",
    "wet_delay": "mm",
    "dry_delay": "mm",
}

_CHANNELS = "k:i frequency:f[k] min:f[k] max:f[k]"
_SCAN = "tref:i frequency:f[k] m:i elevation:f[m]"
_PLAIN = "min:f max:f tref:i"
_RETRIEVED = f"{_PLAIN} method:i"
_PROFILE = f"{_RETRIEVED} k:i height:i[k]"
_INFRARED = f"{_PLAIN} k:i wavelength:f[k]"
_POINTING = "angle:i right_ascension:f declination:f"
_WEATHER = "air_pressure:f air_temperature:f relative_humidity:f"
_EXTRA_RANGES = "speed_range:f[2]?extra.0 direction_range:f[2]?extra.1 rain_range:f[2]?extra.2"
_EXTRA_WEATHER = "wind_speed:f?extra.0 wind_direction:f?extra.1 rainfall_rate:f?extra.2"
_HOUSEKEEPING = """
    gps_longitude:f?select.0 gps_latitude:f?select.0
    target_temperature_1:f?select.1 target_temperature_2:f?select.1
    receiver_temperature_1:f?select.1 receiver_temperature_2:f?select.1
    receiver_stability_1:f?select.2 receiver_stability_2:f?select.2
    free_storage:i?select.3 quality_word:i?select.4 status_word:i?select.5
"""
_INDICES = """
    lifted_index:f?present.0 ko_index:f?present.1 total_totals_index:f?present.2
    k_index:f?present.3 showalter_index:f?present.4 cape:f?present.5
"""
_RELATIVE = "relative_humidity:f[k]"
_LINE = f"{_PLAIN} k:i frequency:f[k]"
_RADIOMETERS = "master:i slave:i tref:i k:i frequency:f[k]"
_RECEIVER = "gps_longitude:f gps_latitude:f alpha:f[k] dicke_offset:f[k]"
_VOLTAGES = """
    voltage:f[k] elevation:f azimuth:f target_temperature_1:f status_word:i
    slave_target_temperature:f?slave slave_status_word:i?slave
    gain:f[k] system_temperature:f[k] noise_diode_temperature:f[k]
    air_temperature:f air_pressure:f relative_humidity:f
"""

# Of those with one extension, the newer come later.
LAYOUTS = {
    955874342: Layout("OLC", "tb", _LINE, "tb:f[k] angle:f"),
    456783953: Layout("WVL", "tb", _LINE, "tb:f[k] angle:f"),
    111111: Layout(
        "LV0", "voltage", f"{_RADIOMETERS} {_RECEIVER}", f"{_VOLTAGES} irt:f[1]", record_opening="time:i"
    ),
    111112: Layout(
        "LV0",
        "voltage",
        f"{_RADIOMETERS} n:i wavelength:f[n] {_RECEIVER}",
        f"{_VOLTAGES} irt:f[n]",
        record_opening="time:i",
    ),
    4567: Layout("LPR", "liquid_water", _PROFILE, "liquid_water_content:f[k]"),
    666666: Layout("BRT", "tb", f"tref:i {_CHANNELS}", "tb:f[k] angle:f"),
    666000: Layout("BRT", "tb", f"tref:i {_CHANNELS}", "tb:f[k] angle:i"),
    666667: Layout("SPC", "tb_spectrum", f"tref:i {_CHANNELS}", "tb_spectrum:f[k] angle:f"),
    667000: Layout("SPC", "tb_spectrum", f"tref:i {_CHANNELS}", "tb_spectrum:f[k] angle:i"),
    567845847: Layout(
        "BLB", "tb_scan", "min:f[14] max:f[14] tref:i k:i frequency:f[k] m:i elevation:f[m]", "scan:f[k,m+1]"
    ),
    567845848: Layout("BLB", "tb_scan", f"k:i min:f[k] max:f[k] {_SCAN}", "scan:f[k,m+1]"),
    567846000: Layout(
        "BLS",
        "tb_scan",
        f"k:i min:f[k] max:f[k] {_SCAN}",
        "air_temperature:f tb:f[k] angle:i",
        per_angle=True,
    ),
    671112495: Layout("IRT", "infrared", _PLAIN, "irt:f[1]"),
    671112496: Layout("IRT", "infrared", _INFRARED, "irt:f[k] angle:f"),
    671112000: Layout("IRT", "infrared", _INFRARED, "irt:f[k] angle:i"),
    599658943: Layout("MET", "weather", "ranges:f[3,2] tref:i", _WEATHER),
    599658944: Layout(
        "MET", "weather", f"extra:b ranges:f[3,2] {_EXTRA_RANGES} tref:i", f"{_WEATHER} {_EXTRA_WEATHER}"
    ),
    837854832: Layout("HKD", "housekeeping", "tref:i select:i", _HOUSEKEEPING),
    934501978: Layout("LWP", "lwp", _RETRIEVED, "lwp:f angle:f"),
    934501000: Layout("LWP", "lwp", _RETRIEVED, "lwp:f angle:i"),
    594811068: Layout("IWV", "iwv", _RETRIEVED, "iwv:f angle:f"),
    594811000: Layout("IWV", "iwv", _RETRIEVED, "iwv:f angle:i"),
    8479000: Layout("DLY", "delay", _RETRIEVED, "wet_delay:f dry_delay:f angle:i"),
    7757564: Layout("ATN", "attenuation", f"tref:i method:i {_CHANNELS}", "attenuation:f[k] angle:f"),
    7757565: Layout(
        "ATS", "attenuation_spectrum", f"tref:i method:i {_CHANNELS}", "attenuation:f[k] angle:f"
    ),
    780798065: Layout("TPC", "temperature", _PROFILE, "temperature:f[k]"),
    780798066: Layout("TPC", "temperature", _PROFILE, f"temperature:f[k] {_POINTING}"),
    459769847: Layout("TPB", "temperature_scan", _PROFILE, "temperature:f[k]"),
    117343672: Layout("HPC", "humidity", _PROFILE, "absolute_humidity:f[k]"),
    117343673: Layout("HPC", "humidity", _PROFILE, "absolute_humidity:f[k]", _RELATIVE),
    117343674: Layout("HPC", "humidity", _PROFILE, f"absolute_humidity:f[k] {_POINTING}"),
    117343675: Layout("HPC", "humidity", _PROFILE, f"absolute_humidity:f[k] {_POINTING}", _RELATIVE),
    67777499: Layout("CBH", "cloud_base", _PLAIN, "cloud_base_height:f"),
    1777786: Layout("BLH", "boundary_layer", _PLAIN, "boundary_layer_height:f"),
    454532: Layout("STA", "stability", "min:f max:f present:i[6] tref:i", _INDICES),
}


def is_line_chart(block: Block) -> bool:
    """Whether it is from an OLC or WVL file."""
    return block.attrs.get("rpg_file_code") in LINE_CHARTS
