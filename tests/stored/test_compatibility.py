"""Files of every released format version still open, and still mean the same."""

from pathlib import Path

import numpy as np
import pytest

from pyadapt.kaldi.model_dir import load_system
from pyadapt.kaldi.model_file import read_gmms
from pyadapt.kaldi.tables import read_archive, read_matrix
from pyadapt.kaldi.unit_projection_file import read_unit_projection
from pyadapt.methods.essem.group_models import load_groups
from pyadapt.runtime.tsv import read_tsv
from tests.support import step

PRIORS = ("basis-fmllr", "kemllr", "essem", "eigenvoices")


@pytest.fixture(params=["v1"], autouse=True)
def in_stored_folder(request, monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / request.param)


def test_an_adaptation_directory_gives_the_speaker_that_it_gave(tmp_path):
    assert read_tsv(Path("adapted/report.tsv"))[0]["method"] == "basis-fmllr,kemllr,essem,eigenvoices,mllr,map"
    step("export-adapted", "adapted", tmp_path)
    then, now = (dict(read_archive(folder / "models.ark", read_gmms))["s0"] for folder in (Path("exported"), tmp_path))
    np.testing.assert_allclose(now.means, then.means, atol=1e-4)
    then, now = (dict(read_archive(folder / "trans.1", read_matrix))["s0"] for folder in (Path("exported"), tmp_path))
    np.testing.assert_allclose(now, then, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "source"),
    [*((method, "--prior-dir=priors") for method in PRIORS), ("mllr", "--stats=stats")],
)
def test_priors_and_statistics_still_adapt(tmp_path, method, source):
    step("adapt", "--nj", 1, "--method", method, source, "speaker", "lang", "adapted", tmp_path)
    (row,) = read_tsv(tmp_path / "report.tsv")
    assert row["method"] == method
    assert float(row["objective_after"]) > float(row["objective_before"])


def test_auto_keeps_its_stages(tmp_path):
    step("adapt", "--nj", 1, "--prior-dir", "priors", "speaker", "lang", "adapted", tmp_path)
    assert read_tsv(tmp_path / "report.tsv")[0]["method"].startswith("eigenvoices")


def test_groups_and_projections_still_open():
    assert list(load_groups(load_system(Path("groups")))) == ["cluster1", "cluster2"]
    assert [matrix.shape for matrix in read_unit_projection(Path("cpda"))] == [(3, 18), (3, 3)]
