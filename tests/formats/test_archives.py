"""Archives and compressed files, written by Python's own libraries, are inputs like directories."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import tarfile
import zipfile
from pathlib import Path

import pytest

import obs
from obs.formats import archives
from tests.radiometer import files
from tests.support import assert_same, cli, products, records


@pytest.fixture
def expected():
    files.brt("day/a.BRT", range(5))
    files.brt("day/later/b.BRT", range(5, 9))
    return records("concat", "day")


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", compression) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar", "bztar", "xztar"])
def test_an_archive_is_read_like_its_directory(expected, kind):
    path = shutil.make_archive("packed", kind, "day")
    assert len(expected) == 9
    assert records("concat", path) == expected
    assert records("concat", stdin=Path(path).read_bytes()) == expected


@pytest.mark.parametrize(("module", "suffix"), [(gzip, "gz"), (bz2, "bz2"), (lzma, "xz")])
def test_single_compressed_files_whole_joined_and_cut(module, suffix):
    data, path = files.brt("a.BRT", range(30_000)).read_bytes(), Path(f"b.BRT.{suffix}")
    whole = products(obs.read("a.BRT"))
    for content in (
        module.compress(data),
        module.compress(data[:999]) + module.compress(data[999:]) + bytes(8),
    ):
        path.write_bytes(content)
        assert_same(products(obs.read(path)), whole)
    path.write_bytes(module.compress(data)[:-3])
    assert "end early" in cli("info", path, code=3).errors


def test_members_are_never_written_by_their_own_paths(expected, tmp_path):
    first, second = (Path(f"day/{name}.BRT").read_bytes() for name in ("a", "later/b"))
    Path("work").mkdir()
    Path("work/x.zip").write_bytes(zipped({"../up.BRT": first, f"{tmp_path}/absolute.BRT": second}))
    assert records("concat", "work/x.zip") == expected
    assert not [*tmp_path.rglob("up.BRT"), *tmp_path.rglob("absolute.BRT")]


def test_links_in_a_tar_file_are_not_followed(expected):
    with tarfile.open("x.tar", "w") as archive:
        archive.add("day/a.BRT")
        link = tarfile.TarInfo("b.BRT")
        link.type, link.linkname = tarfile.SYMTYPE, str(Path("day/later/b.BRT").resolve())
        archive.addfile(link)
    assert records("concat", "x.tar") == expected[:5]


def test_nested_archives_up_to_the_limit(expected):
    content = zipped({"a.BRT.gz": gzip.compress(Path("day/a.BRT").read_bytes())})
    Path("three.zip").write_bytes(content := zipped({"2.zip": zipped({"1.zip": content})}))
    assert records("concat", "three.zip") == expected[:5]
    Path("four.zip").write_bytes(zipped({"3.zip": content}))
    assert "nested more than 3 deep" in cli("concat", "four.zip", code=1).errors


def test_too_much_is_refused_by_the_listing(expected, monkeypatch):
    huge = tarfile.TarInfo("a.BRT")
    huge.size = 1 << 32
    Path("huge.tar").write_bytes(huge.tobuf() + bytes(1024))
    assert "more than 256 MiB" in cli("info", "huge.tar", code=1).errors
    monkeypatch.setattr(archives, "MAX_MEMBERS", 1)
    assert "more than 1 members" in cli("info", shutil.make_archive("two", "zip", "day"), code=1).errors


def test_damage_costs_only_the_members_that_it_hits(expected):
    first, second = (Path(f"day/{name}.BRT").read_bytes() for name in ("a", "later/b"))
    content = zipped({"a.BRT": first, "b.BRT": second}, zipfile.ZIP_STORED)
    Path("flipped.zip").write_bytes(content.replace(second, second[:-1] + b"?"))
    assert "flipped.zip/b.BRT" in cli("info", "flipped.zip", code=3).errors
    assert records("concat", "flipped.zip", code=3) == expected[:5]
    content = Path(shutil.make_archive("whole", "tar", "day")).read_bytes()
    Path("cut.tar").write_bytes(content[: content.index(second) - 300])
    assert records("concat", "cut.tar", code=3) == expected[:5]
    Path("cut.zip").write_bytes(zipped({"a.BRT": first})[:-30])
    assert "cut short" in cli("info", "cut.zip", code=1).errors


def test_more_archives_than_stay_open():
    for number in range(12):
        files.brt(f"{number}/a.BRT", [number, number + 20])
        files.brt(f"{number}/b.BRT", [number + 40])
        shutil.make_archive(f"packed/{number}", "gztar", str(number))
    assert len(records("concat", "packed")) == 36


def test_a_recipe_reads_every_day_of_an_archive():
    files.brt("day/a.BRT", range(5))
    files.brt("day/b.BRT", range(86400, 86405))
    cli("init", shutil.make_archive("data/packed", "zip", "day"))
    cli("run", "recipe.yaml")
    assert len(list(Path("products/hatpro").glob("*_tb_*.nc"))) == 2


def test_a_state_delivers_each_member_once(expected):
    shutil.make_archive("data/packed", "zip", "day")
    Path("site.yaml").write_text(
        "site: {id: a}\ninstruments: {a: {model: rpg-hatpro, source: {files: data}}}"
    )

    def acquired():
        os.utime("data/packed.zip", (1e9, 1e9 + Path("data/packed.zip").stat().st_size))
        return len(records("acquire", "-c", "site.yaml", "--state", "state.json"))

    assert [acquired(), acquired()] == [9, 0]
    files.brt("day/later/c.BRT", range(9, 12))
    shutil.make_archive("data/packed", "zip", "day")
    assert acquired() == 3


def test_the_truth_beside_simulated_files_is_left_out_without_a_warning():
    Path("site.yaml").write_text(
        "site: {id: a, latitude: 52, longitude: 14}\ninstruments: {a: {model: rpg-hatpro}}"
    )
    cli("simulate", "-c", "site.yaml", "--from", "2024-06-21", "--until", "2024-06-21T00:02", "-o", "raw/")
    assert Path("raw/truth_20240621.nc").exists()
    result = cli("info", "raw")
    assert not result.errors and "truth" not in result.text
    cli("convert", "raw", "-p", "tb", "-o", "raw/tb.nc")
    assert "raw/tb.nc: passed over" in cli("info", "raw").errors


def test_files_that_are_passed_over_are_reported_in_one_line(expected):
    assert not cli("info", "day").errors
    for name in ("a.doc", "b.doc", "c.doc", "later/d.doc", "site.yaml"):
        Path("day", name).write_text("notes")
    for source in ("day", shutil.make_archive("packed", "zip", "day")):
        (line,) = cli("info", source).errors.splitlines()
        assert "passed over" in line and "a.doc" in line and "and 1 more" in line
