"""JMA's real files, which are not part of the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("JMA_DATA", ROOT.parent / "shared" / "data")).resolve()
needs_real_data = pytest.mark.skipif(not DATA.is_dir(), reason="no real JMA data; see CONTRIBUTING.md")

CHIBA_TELEGRAM = DATA / "telegrams/live/VPWW55_chiba.xml"
KYOTO_VPRN50 = DATA / "telegrams/official/73_01_01_190703_VPRN50.xml"
LANDSLIDE_GRID = DATA / "grids/Z__C_RJTD_20180706095000_MET_INF_Jdosha_Ggis1km_ANAL_grib2.bin"
SOIL_WATER_GRID = DATA / "grids/Z__C_RJTD_20170807170000_SRF_GPV_Ggis1km_Psw_Aper10min_ANAL_grib2.bin"
BOUNDARIES = DATA / "areas/boundaries_2023.geojson"


def unavailable(what):
    """CI installs everything, so there a skip would hide a broken set-up."""
    (pytest.fail if os.environ.get("NOTIFIER_TEST_EVERYTHING") else pytest.skip)(f"{what} is not installed")
