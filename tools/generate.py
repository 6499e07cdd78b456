"""Writes `man/`, `schemas/` and `docs/reference/`, and adds to the list of public names: `make generated`."""

import json
from pathlib import Path

from obs.recipes.settings import Recipe
from obs.schedule.definition import Measurement
from tools.command_pages import command_pages
from tools.interface import interface
from tools.key_pages import COMPANIONS, Schema, keys, variables
from tools.reference import reference_pages
from tools.roff import markdown, page, paragraph
from tools.schemas import schema_of, site_schema

ROOT = Path(__file__).parent.parent
PROMISED = ROOT / "tests/compatibility/interface.txt"
_SEE_ALSO = {"SEE ALSO": paragraph("`obs`(1), `obs-check`(1)")}


def _guide(name: str) -> list[str]:
    return list(markdown((ROOT / "docs" / f"{name}.md").read_text("utf-8")))


def schemas() -> dict[str, Schema]:
    """Of each kind of definition."""
    return {"site": site_schema(), "measurement": schema_of(Measurement), "recipe": schema_of(Recipe)}


def generated() -> dict[Path, str]:
    """Each file as it should be."""
    kinds = schemas()
    guides = {
        "site": ("a site and its instruments", "site-definitions"),
        "measurement": ("what an instrument is to do, and when", "measurements"),
        "recipe": ("tasks for obs run", "reprocessing"),
    }
    # The list only grows, so that a name which has gone fails its test.
    names = interface(kinds) | set(PROMISED.read_text("utf-8").splitlines())
    pages, files = command_pages(), {PROMISED: "".join(f"{name}\n" for name in sorted(names))}
    for name, schema in kinds.items():
        summary, guide = guides[name]
        files[ROOT / "schemas" / f"{name}.schema.json"] = (
            json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
        )
        pages[f"obs-{name}.5"] = page(
            f"obs-{name}", 5, summary, {"DESCRIPTION": _guide(guide), "KEYS": keys(schema), **_SEE_ALSO}
        )
    pages["obs-stream.5"] = page(
        "obs-stream", 5, "the bytes between obs commands", {"DESCRIPTION": _guide("stream"), **_SEE_ALSO}
    )
    sections = {"DESCRIPTION": [*paragraph(COMPANIONS), *variables()], **_SEE_ALSO}
    pages["obs-variables.5"] = page(
        "obs-variables", 5, "the names and units of all variables", dict(sections)
    )
    files |= {ROOT / "docs/reference" / name: text for name, text in reference_pages(kinds).items()}
    return files | {ROOT / "man" / name: text for name, text in pages.items()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, "utf-8", newline="\n")
