"""Tables as people have them. `docs/tables.md` describes what is understood.

`grid.split_table` turns text into a header and columns, `mapping.read_table` a file into blocks, and
`mapping.read_line` one line into a block.
"""
