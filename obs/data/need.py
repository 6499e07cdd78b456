"""What a step asks to have at hand of another product."""

from dataclasses import dataclass

from obs.data.block import Block


@dataclass(frozen=True)
class Need:
    """Another product, from `before` seconds before each record until `after` seconds after it."""

    instrument: str
    product: str
    before: float
    after: float
    # Only the nearest record is used, so there is no need to wait once a later one has come.
    nearest: bool = False
    # The length of its records' intervals. A mean that is stamped so much later still holds for a record.
    interval: float = 0

    @property
    def series(self) -> str:
        """As `Block.live` names it."""
        return f"{self.instrument}/{self.product}"

    def is_met_by(self, block: Block) -> bool:
        """Whether the block is of the product needed."""
        return block.product == self.product and block.instrument == self.instrument
