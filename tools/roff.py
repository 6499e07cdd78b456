"""Plain text and a little Markdown as man pages."""

import re
import textwrap
from collections.abc import Iterable, Iterator

from obs.version import VERSION

DATE = "2026-12-21"


def escaped(text: str) -> str:
    """With `code` in bold, and nothing that roff would take for a request."""
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    text = re.sub(r"`([^`]*)`", r"\\fB\1\\fR", text)
    return "".join(c if c.isascii() else rf"\[u{ord(c):04X}]" for c in text)


def _line(text: str) -> str:
    return r"\&" + text if text.startswith(".") else text


def paragraph(text: str) -> list[str]:
    """Running text."""
    return [
        _line(line)
        for line in textwrap.wrap(escaped(text), 76, break_long_words=False, break_on_hyphens=False)
    ]


def item(tag: str, text: str) -> list[str]:
    """A term and its meaning."""
    return [".TP", _line(escaped(tag)), *paragraph(text or "See above.")]


def example(lines: Iterable[str]) -> list[str]:
    """Lines as they are."""
    return [".PP", ".EX", *(_line(escaped(line.rstrip().replace("`", "'"))) for line in lines), ".EE"]


def markdown(text: str) -> Iterator[str]:
    """Headings, paragraphs, lists, tables and fenced code."""
    text = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", text)
    for index, part in enumerate(re.split(r"^```.*\n", text, flags=re.MULTILINE)):
        if index % 2:
            yield from example(part.splitlines())
            continue
        for block in filter(None, map(str.strip, part.split("\n\n"))):
            if block.startswith("## "):
                yield f".SS {escaped(block[3:])}"
            elif block.startswith("|"):
                for row in block.splitlines()[2:]:
                    tag, *cells = (cell.strip() for cell in row.strip("|").split(" | "))
                    yield from item(tag, "; ".join(filter(None, cells)))
            elif block.startswith("- "):
                for entry in block[2:].split("\n- "):
                    yield from (r".IP \(bu 2", *paragraph(" ".join(entry.split())))
            elif not block.startswith("# "):
                yield from (".PP", *paragraph(block))


def page(name: str, section: int, summary: str, sections: dict[str, Iterable[str]]) -> str:
    """A whole page. Empty sections are left out."""
    lines = [f'.TH {escaped(name.upper())} {section} {DATE} "obs {VERSION}" "obs manual"', ".SH NAME"]
    lines += paragraph(f"{name} - {summary}")
    for title, content in sections.items():
        if body := list(content):
            lines += [f".SH {title}", *body]
    return re.sub(r"(^\.S[HS] .*\n)\.PP\n", r"\1", "\n".join(lines) + "\n", flags=re.MULTILINE)
