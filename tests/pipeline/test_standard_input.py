from tests.support import ROOT, cli


def test_a_list_of_days_on_standard_input_names_the_remedy():
    site = ROOT / "site-configs/demo/site.yaml"
    done = cli(
        "retrieve", "-c", site, "-i", "xlas", "-o", "flux.nc", stdin=b"2024-06-22\n2024-06-23\n", code=1
    )
    assert "</dev/null" in done.errors
