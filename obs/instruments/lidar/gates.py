"""The geometry of a block of rays."""

from obs.data.block import Block

STARE = "Stare"


def is_stare(block: Block) -> bool:
    """Whether the file said that the beam was fixed."""
    return block.settings.get("scan_type") == STARE


def gate_spacing(block: Block) -> float:
    """Distance (m) from one gate's centre to the next."""
    distance = block["range"]
    return float(distance[1] - distance[0]) if len(distance) > 1 else float(block.settings["gate_length"])


def gates_per_length(block: Block) -> int:
    """How many gates apart two must be to share no samples."""
    return max(1, round(float(block.settings.get("gate_length", 0)) / gate_spacing(block)))
