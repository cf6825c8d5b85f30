"""A report says whether its run is verified, and vouches for no bound of a run that is not."""

import re
import shutil
import zipfile

import pytest
from certified import certified, claims_of

import hpcdro


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("honest")
    certified("grid:3x1:2", folder, gap=0.01)
    return folder


@pytest.fixture
def run(honest, tmp_path):
    return shutil.copytree(honest, tmp_path / "run")


def reported(folder):
    """The text of the page, and that of the workbook."""
    page = hpcdro.report(folder).read_text(encoding="utf-8")
    with zipfile.ZipFile(folder / "report.xlsx") as workbook:
        return page, "".join(workbook.read(name).decode() for name in workbook.namelist())


def test_a_certified_run(run):
    page, workbook = reported(run)
    assert "Verified from the run" in page.split("</header>")[0]
    assert "Verified: both bounds" in page and "Verified: both bounds" in workbook
    assert "proven lower bound" in page


@pytest.mark.parametrize("cause", ["higher lower bound", "certificate.h5: damaged"])
def test_a_run_that_fails_verification(run, cause):
    with claims_of(run) as claims:
        claims["lower_bound"] = claims["objective"] + 1
    if "damaged" in cause:
        (run / "certificate.h5").write_text("torn")
    page, workbook = reported(run)
    assert re.search(f'class="headline">This run fails verification: [^<]*{cause}', page)
    assert cause in workbook
    for text in (page, workbook):
        assert not re.search("[Pp]roven|Verified|earns no more|earns at most", text)
        assert str(run) not in text


def test_a_run_without_its_certificate(run):
    (run / "certificate.h5").unlink()
    page, _ = reported(run)
    assert "is missing from the folder" in page and "Verified" not in page
