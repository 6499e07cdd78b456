"""The global attributes that the networks require. What obs cannot know comes from `attributes` in the site file."""

import uuid
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from obs import registry
from obs.data.block import Block
from obs.formats.netcdf.metadata import defined_attributes, discovery
from obs.instruments.radiometer.conventions.networks import ACTRIS, Network

_EPROFILE_FROM_DEFINITION = """
    wigos_station_id instrument_id site_location institution principal_investigator license campaign_name comment
    instrument_generation instrument_hw_id instrument_history instrument_calibration_status
    ir_instrument_manufacturer ir_instrument_model ir_instrument_fabrication_year
    met_instrument_manufacturer met_instrument_model met_instrument_fabrication_year
    date_of_last_absolute_calibration date_of_last_covariance_matrix type_of_automatic_calibrations
"""
_TITLES = {
    "mwr-l1c": "{} microwave radiometer Level 1c from {}",
    "mwr-single": "{} single-pointing retrievals from {}",
    "mwr-multi": "{} multiple-pointing retrievals from {}",
}


def global_attributes(
    firsts: Sequence[Block],
    network: Network,
    file_type: str,
    day: np.datetime64,
    model: str,
    provenance: str,
    warn: Callable[[str], None],
) -> dict[str, str]:
    """`file_type` is ACTRIS's name for the kind of file, and empty if it is of none of them."""
    first, constants = firsts[0], registry.models()[model].constants
    content = first.definition.content if first.definition else {}
    place = (content.get("site") or {}).get("name") or first.site
    serial = content.get("instruments", {}).get(first.instrument, {}).get("serial_number")
    serial = serial or first.identity.get("serial_number")
    attrs = discovery(firsts) | {"network_convention": network.title, "obs_provenance": provenance}
    attrs |= {"source": f"{constants.manufacturer} {constants.type_name}"}
    attrs |= {"simulated": "true"} if first.simulated else {}
    if network is ACTRIS:
        required = ["instrument_pid"]
        attrs |= dict(zip(("year", "month", "day"), str(day).split("-"), strict=True))
        # Made from the content, so that the same input gives the same file.
        attrs |= {
            "location": place,
            "file_uuid": str(uuid.UUID(int=uuid.uuid5(uuid.NAMESPACE_OID, provenance).int, version=4)),
        }
        attrs |= {"serial_number": serial} if serial else {}
        if file_type:
            title = "simulated " * first.simulated + _TITLES[file_type].format(constants.type_name, place)
            attrs |= {"cloudnet_file_type": file_type, "title": title}
    else:
        required = _EPROFILE_FROM_DEFINITION.split()
        inputs = {
            Path(source.path).name for block in firsts for source in block.sources if source.role == "input"
        }
        attrs |= {
            "references": "E-PROFILE data format description document",
            "network_name": "E-PROFILE",
            "dependencies": ", ".join(sorted(inputs)),
            "instrument_manufacturer": constants.manufacturer,
            "instrument_model": constants.type_name,
        }
        attrs |= {"retrieved_from": "scans"} if file_type == "mwr-multi" else {}
        attrs |= {"site_location": place} if place != "unknown" else {}
        attrs |= {"instrument_hw_id": serial} if serial else {}
    attrs |= defined_attributes(first)
    if missing := [name for name in required if name not in attrs]:
        warn(
            f"{network.title} wants {', '.join(missing)}; give each under attributes, of the site or the instrument"
        )
    return attrs if network is ACTRIS else attrs | dict.fromkeys(missing, "")
