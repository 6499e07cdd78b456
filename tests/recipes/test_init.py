from pathlib import Path

import pytest

from tests.radiometer import files
from tests.support import cli


def test_what_init_writes_runs_and_is_not_overwritten():
    files.brt("my data/a.BRT", range(5))
    files.hkd("my data/a.HKD", range(5))
    assert "no coefficients" in cli("init", "my data").errors
    assert "latitude: 52.21" in Path("site.yaml").read_text()
    cli("check", "site.yaml", "recipe.yaml")
    cli("run", "recipe.yaml")
    assert Path("products/hatpro/my_data_tb_20240301.nc").exists()
    cli("init", "my data", code=2)


@pytest.mark.parametrize(
    ("folder", "product"),
    [
        ("radiometer/juelich", "temperature_scan"),
        ("lidar/arm-sgp-ppi", "wind"),
        ("scintillometer/bls900-srun107", "flux"),
    ],
)
def test_real_files_give_products(samples, folder, product):
    cli("init", samples / folder, "-o", "new")
    cli("run", "new/recipe.yaml")
    assert list(Path("new/products").glob(f"*/*_{product}_2*.nc"))
    assert Path("new/products/quicklooks/index.html").exists()
