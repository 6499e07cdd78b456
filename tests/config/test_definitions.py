from pathlib import Path

import pytest

from obs.config.document import to_yaml
from obs.data.units import parse_quantity
from obs.errors import UsageError
from obs.pipeline.observatory import Observatory
from tests.radiometer import files
from tests.support import cli

SITE = "site: {id: meadow}\ninstruments:\n  hatpro:\n    model: rpg-hatpro\n"


def load(text, *overrides, encoding="utf-8"):
    Path("site.yaml").write_text(text, encoding)
    return Observatory.load(Path("site.yaml"), overrides)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("880 nm", "m", 8.8e-7),
        ("10min", "s", 600),
        ("20 °C", "K", 293.15),
        ("5 µm", "m", 5e-6),
        ("1e-14", "1", 1e-14),
    ],
)
def test_quantities(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SITE + "    proces: {}", ["site.yaml:5", "instruments.hatpro.proces", "did you mean 'process'"]),
        (SITE + "    process:\n      average: 10 km", ["site.yaml:6", "process.average", "'km'"]),
        (SITE + "    process: {average: 12:30}", ["12:30", "unit"]),
        (SITE + "    process: {average: -1}", ["site.yaml:5", "greater"]),
        (SITE + "    calibrations: [{}]", ["calibrations.0.from", "required"]),
        (SITE + "    utc_offset: 2", ["2 h"]),
        (SITE + "    model: rpg-lwp", ["site.yaml:5", "repeated key", "line 4"]),
        (
            SITE + "    calibrations:\n    - {from: 2024-01-01}\n    - {from: 2024-01-01}",
            ["site.yaml:7", "two entries"],
        ),
        (SITE + "    calibrations: [{from: 2024-13-01}]", ["not a date"]),
        (SITE + "\tsource: {}", ["site.yaml:5", "tabs"]),
        (SITE + "    source: !!python/name:os.system x", ["tag"]),
        (SITE.replace("rpg-hatpro", "rpg-hatpo"), ["site.yaml:4", "did you mean 'rpg-hatpro'"]),
        (SITE.replace("model", "modle"), ["did you mean 'model'"]),
        ("", ["site", "required"]),
        ("a: &a [*a]", ["nested"]),
        ("[" * 2000, ["site.yaml"]),
        (
            "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 30)),
            ["aliases"],
        ),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_mistakes_are_located(text, words):
    with pytest.raises(UsageError) as error:
        load(text)
    assert all(word in str(error.value) for word in words), error.value


@pytest.mark.parametrize("name", ["no", "0116", "0116-107", "1e3", "12:30", "10393", "Hyytiälä"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_id_is_what_was_written(name, encoding):
    assert load(SITE.replace("meadow", name), encoding=encoding).site.id == name


def test_overrides():
    history = "    calibrations: [{from: 2024-01-01, tb_offset: {22.24: 1}}]"
    site = load(
        SITE + history,
        "process.average=1min",
        "site.altitude=1 km",
        "instruments.hatpro.calibrations.0.tb_offset.22.24=2",
    )
    assert (site.instruments["hatpro"].process.average, site.site.altitude) == (60, 1000)
    assert site.instruments["hatpro"].calibrations[0].tb_offset == {22.24: 2}
    with pytest.raises(UsageError, match=r"--set .*did you mean 'average'"):
        load(SITE, "process.averag=1")


def test_a_carried_definition_means_the_same():
    site = Observatory.load(files.site(extra="calibrations: [{from: 2024-01-01, tb_offset: {22.24: 1}}]"))
    assert Observatory.carried(site.definition).instruments == site.instruments


def test_check():
    assert "OK" in cli("check", "-c", files.site()).text
    assert not cli("check", "site.yaml", "-q").text
    Path("iwv.ret").unlink()
    assert "site.yaml:8" in cli("check", "site.yaml", code=2).text
    cli("check", "--no-such-flag", code=3)


def test_printed_yaml_keeps_each_value_on_the_line_of_its_key():
    offsets = {20 + channel: -0.123 for channel in range(35)}
    assert len(to_yaml({"tb_offset": offsets}).splitlines()) == 1
