"""The data model: blocks, their variables, their order, and the stream that carries them."""
