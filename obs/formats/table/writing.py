"""For writers of formats whose records have fixed fields."""

from collections.abc import Iterable, Iterator, Sequence

from obs.data.block import Block
from obs.errors import UsageError


def holding(blocks: Iterable[Block], names: Sequence[str], form: str) -> Iterator[Block]:
    """The blocks that have one of the variables `names`. Raises if there are blocks but none has any of them."""
    others: dict[str, None] = {}
    owner = None
    for block in blocks:
        if not any(name in block for name in names):
            others[block.product] = None
        elif (owner := owner or block.instrument) != block.instrument:
            raise UsageError(
                f"{form} holds one instrument; choose one with -i, or put {{instrument}} in the path"
            )
        else:
            yield block
    if others and owner is None:
        raise UsageError(f"{form} holds {' or '.join(names)}, which {', '.join(others)} does not have")
