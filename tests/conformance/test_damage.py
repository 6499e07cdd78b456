"""Every reader against every kind of damage. The cases are seeded by the example's name."""

import gzip
from contextlib import contextmanager
from pathlib import Path
from random import Random

import pytest

from obs.data.block import by_layout
from obs.formats.base import InputFile
from obs.formats.choice import all_formats, recognise
from tests.conformance import damage
from tests.conformance.examples import AUXILIARY, DATA, DEFINITIONS
from tests.conformance.outcome import LAST_RESORT, assert_genuine, frugal, leaves, load, orderly, read
from tests.support import assert_same, cli, products

CHECKSUMMED = ("stream", "journal")
FOREIGN = (
    b"<!DOCTYPE html>\n<html><body><h1>404 Not Found</h1></body></html>\n",
    b"\x89PNG\r\n\x1a\n" + Random(0).randbytes(3000),
    bytes(4096),
    b"\r\n" * 50,
)


class Example:
    def __init__(self, name, make):
        Path(directory := Path("relevé 1").resolve()).mkdir()
        self.name, self.path = name, make(directory)
        self.content = self.path.read_bytes()

    def holding(self, content):
        self.path.write_bytes(content)
        return self.path

    def check(self, test, kind, count):
        for description, content in kind(self.content, Random(self.name), count):
            with described(description):
                test(self.holding(content))


@contextmanager
def described(case):
    try:
        yield
    except Exception as error:
        error.add_note(f"the case: {case}")
        raise


@pytest.fixture(params=DATA)
def example(request):
    example = Example(request.param, DATA[request.param])
    example.whole = read(example.path)
    assert example.whole.blocks and not example.whole.is_damaged
    return example


@pytest.fixture(params=AUXILIARY)
def auxiliary(request):
    make, loader = AUXILIARY[request.param]
    example = Example(request.param, make)
    example.load, example.whole = lambda path: load(loader, path), loader(example.path)
    return example


def test_every_readable_format_has_an_example(tmp_path_factory):
    found = {recognise(InputFile(make(tmp_path_factory.mktemp("example")))).name for make in DATA.values()}
    assert found == {
        each.name for each in all_formats() if each.function("read") and each.function("recognise")
    }


def test_cut(example):
    def test(path):
        outcome, size = read(path), path.stat().st_size
        assert_genuine(outcome, example.whole)
        if outcome.blocks and not outcome.is_damaged:
            # Only a cut between two records can go unnoticed.
            if damage.is_text(example.content):
                finished = read(example.holding(example.content[: example.content.find(b"\n", size - 1) + 1]))
                begun = example.content[:size].rpartition(b"\n")[2].strip(b' "')
                assert outcome.values == finished.values or not begun, "lost unsaid"
            else:
                assert read(example.holding(example.content[: size - 1])).is_damaged, "lost unsaid"

    example.check(test, damage.cuts, 24)


def test_empty_and_foreign(example):
    for content in (b"", *FOREIGN):
        with described(content[:20]):
            outcome = read(example.holding(content))
            assert outcome.is_damaged and not outcome.blocks


def test_another_format_under_its_name(example, tmp_path_factory):
    for other in ("stream", "rpg", "hpl"):
        if other != example.name:
            path = DATA[other](tmp_path_factory.mktemp("other"))
            outcome = read(example.holding(path.read_bytes()))
            assert [len(block) for block in outcome.blocks] == [len(block) for block in read(path).blocks]


def test_absurd_counts(example):
    with frugal():
        example.check(read, damage.absurd_counts, 10)


@pytest.mark.parametrize("kind", [damage.flips, damage.splices])
def test_changed_bytes(example, kind):
    def test(path):
        outcome = read(path)
        if example.name in CHECKSUMMED:
            assert_genuine(outcome, example.whole)
            assert outcome.is_damaged or outcome.values == example.whole.values, "lost unsaid"

    example.check(test, kind, 12)


def test_blotted_digits(example):
    def test(path):
        assert_genuine(outcome := read(path), example.whole)
        assert outcome.messages or outcome.values == example.whole.values, "lost unsaid"

    example.check(test, damage.blots, 12 * damage.is_text(example.content))


def test_gzipped(example):
    example.path = example.path.with_name(f"{example.path.name}.gz")
    example.content = gzip.compress(example.content, mtime=0)
    outcome = read(example.holding(example.content))
    assert not outcome.is_damaged
    for unpacked, plain in zip(by_layout(outcome.blocks), by_layout(example.whole.blocks), strict=True):
        assert_same(products(unpacked), products(plain))

    def test(path):
        assert_genuine(outcome := read(path), example.whole)
        assert outcome.is_damaged or outcome.values == example.whole.values, "lost unsaid"

    example.check(test, damage.cuts, 6)
    example.check(test, damage.flips, 2)


COMMANDS = (["process"], ["info"], ["convert", "-o", "out.nc"], ["convert", "--to", "csv"])


def test_commands(example):
    random = Random(example.name)
    kinds = random.sample([damage.cuts, damage.flips, damage.absurd_counts, damage.splices], 4)
    for (verb, *flags), kind in zip(COMMANDS, kinds, strict=True):
        description, content = list(kind(example.content, random, 2))[-1]
        with described(f"{verb} {flags}: {description}"):
            outcome = read(example.holding(content))
            with orderly():
                result = cli(verb, example.path, *flags, code=None)
            assert LAST_RESORT not in result.errors
            assert result.code or not outcome.is_damaged, "damage, but exit 0"
            assert result.errors or not result.code


def test_auxiliary_cut_or_blotted(auxiliary):
    def test(path):
        found = auxiliary.load(path)
        assert found is None or leaves(found) == leaves(auxiliary.whole), "invented"

    auxiliary.check(test, damage.cuts, 120)
    auxiliary.check(test, damage.blots, 40 * damage.is_text(auxiliary.content))


def test_auxiliary_empty_and_foreign(auxiliary):
    for content in (b"", *FOREIGN):
        assert auxiliary.load(auxiliary.holding(content)) is None


def test_auxiliary_changed_bytes(auxiliary):
    with frugal():
        for kind in (damage.flips, damage.splices, damage.absurd_counts):
            auxiliary.check(auxiliary.load, kind, 40)


@pytest.mark.parametrize("name", DEFINITIONS)
def test_definitions(name):
    """Most changes leave a valid definition, so all that can be asked is a result or a refusal by name."""
    make, loader = DEFINITIONS[name]
    example = Example(name, make)
    assert loader(example.path)
    for kind in (damage.cuts, damage.flips, damage.splices, damage.absurd_counts):
        example.check(lambda path: load(loader, path), kind, 10)


def test_auxiliary_gzipped(auxiliary):
    packed = gzip.compress(auxiliary.content)
    assert leaves(auxiliary.load(auxiliary.holding(packed))) == leaves(auxiliary.whole)
    for size in range(len(packed) - 30, len(packed)):
        assert auxiliary.load(auxiliary.holding(packed[:size])) is None
