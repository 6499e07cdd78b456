"""Variables of plans."""

from obs.data.variables.entry import Entry

ENTRIES = {
    "activity": Entry(None, "what the instrument does: stare, scan, wait, sleep or a kind of calibration"),
    "scan_name": Entry(None, "name of the scan in the measurement file"),
    "definition_name": Entry(None, "name of the definition in the measurement file"),
    "elevation_travel": Entry("degree", "change of elevation while measuring"),
    "azimuth_travel": Entry("degree", "change of azimuth while measuring"),
    "slew_time": Entry("s", "time taken to reach the direction", averaging="sum"),
    "dwell_time": Entry("s", "time spent there", averaging="sum"),
}
