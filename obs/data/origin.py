"""Finding the directories that the products of a recipe leave out, so that their bytes are the same anywhere."""

import os
from dataclasses import replace
from pathlib import Path

from obs.data.provenance import Definition
from obs.data.state import load_state, save_state

STATE_DIRECTORY = ".obs"
OUTPUT_PREFIX = "{output_dir}/"  # of the recorded path of an input that another task made
_FILE, _KIND = "origin.json", "an output directory"


def note_origin(output_directory: Path, site_directory: str) -> None:
    """Remember beside the products where their site definition lies."""
    path = output_directory / STATE_DIRECTORY / _FILE
    if load_state(path, _KIND).get("site_directory") != site_directory:
        save_state(path, _KIND, {"site_directory": site_directory})


def output_directory_of(product: Path) -> Path | None:
    """The output directory of the recipe that made a file."""
    return next(
        (parent for parent in product.resolve().parents if (parent / STATE_DIRECTORY / _FILE).exists()), None
    )


def rooted(definition: Definition, product: Path) -> Definition:
    """Give a product's definition its directory: the one noted, or one above the product, or the working
    directory.
    """
    candidates = [*product.resolve().parents, Path()]
    if output := output_directory_of(product):
        candidates.insert(0, Path(load_state(output / STATE_DIRECTORY / _FILE, _KIND)["site_directory"]))
    found = next(
        (directory for directory in candidates if (directory / definition.file_name).exists()), Path()
    )
    return replace(definition, directory=os.path.abspath(found))
