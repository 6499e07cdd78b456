"""Writes `man/` and `schemas/`: `make generated`."""

import json
from pathlib import Path

from obs.recipes.settings import Recipe
from obs.schedule.definition import Measurement
from tools.command_pages import command_pages
from tools.key_pages import keys, variables
from tools.roff import markdown, page, paragraph
from tools.schemas import schema_of, site_schema

ROOT = Path(__file__).parent.parent
_SEE_ALSO = {"SEE ALSO": paragraph("`obs`(1), `obs-check`(1)")}
_COMPANIONS = "`NAME_error` is the uncertainty (one sigma) of NAME, and `NAME_std` its spread in an average."


def _guide(name: str) -> list[str]:
    return list(markdown((ROOT / "docs" / f"{name}.md").read_text("utf-8")))


def generated() -> dict[Path, str]:
    """Each file as it should be."""
    definitions = {
        "site": ("a site and its instruments", "site-definitions", site_schema()),
        "measurement": ("what an instrument is to do, and when", "measurements", schema_of(Measurement)),
        "recipe": ("tasks for obs run", "reprocessing", schema_of(Recipe)),
    }
    pages, files = command_pages(), {}
    for name, (summary, guide, schema) in definitions.items():
        files[ROOT / "schemas" / f"{name}.schema.json"] = (
            json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
        )
        pages[f"obs-{name}.5"] = page(
            f"obs-{name}", 5, summary, {"DESCRIPTION": _guide(guide), "KEYS": keys(schema), **_SEE_ALSO}
        )
    pages["obs-stream.5"] = page(
        "obs-stream", 5, "the bytes between obs commands", {"DESCRIPTION": _guide("stream"), **_SEE_ALSO}
    )
    sections = {"DESCRIPTION": [*paragraph(_COMPANIONS), *variables()], **_SEE_ALSO}
    pages["obs-variables.5"] = page(
        "obs-variables", 5, "the names and units of all variables", dict(sections)
    )
    return files | {ROOT / "man" / name: text for name, text in pages.items()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, "utf-8", newline="\n")
