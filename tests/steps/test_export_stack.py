"""Stock Kaldi's programs decode CPDA features with basis fMLLR and ESSEM, from what the steps export."""

import subprocess

import numpy as np

from pyadapt.adaptation.directory import AdaptationDir
from pyadapt.decoding.lattice.paths import best_path
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lattice_file import read_lattice
from pyadapt.kaldi.tables import read_archive
from pyadapt.runtime.text import write_lines
from tests.support import step

SCALE, PENALTY = 0.1, -1.0


def best_paths(archive):
    return {utt: best_path(lattice, SCALE, PENALTY) for utt, lattice in read_archive(archive, read_lattice)}


def test_kaldi_finds_our_words_and_likelihoods(reference, kaldi_programs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for part, every in (("train", 6), ("test", 13)):
        write_lines(tmp_path / "list", list(DataDir(reference / "data" / part).utt2spk)[::every])
        step("subset-data-dir", "--utt-list", "list", reference / "data" / part, part)
    lang, short = reference / "data/lang", ("--num-iters", 5, "--max-iter-inc", 2, "--realign-iters", "")
    projection = "--dim", 16, "--max-frames", 3000, "--mllt-iters", 2
    step("train-cpda", "--nj", 1, *short, *projection, 120, 150, "train", lang, reference / "exp/mono_ali", "cpda")
    step("mkgraph", lang, "cpda", "graph")
    step("train-basis-fmllr", "--nj", 1, "train", lang, "cpda", "prior")
    step("train-essem", "--nj", 1, "--environments", 3, "--speakers", 0, "train", lang, "cpda", "prior")
    method = "--method", "basis-fmllr,essem", "--per-utt", "true", "--prior-dir", "prior"
    search = "--acwt", SCALE, "--insertion-penalty", PENALTY, "--beam", 20, "--skip-scoring", "true"
    step("decode-adapted", "--nj", 1, *method, *search, "graph", "test", "cpda/decode")

    step("project-feats", "--nj", 1, "cpda", "test", "test_cpda", "for_kaldi")
    step("export-adapted", "cpda/decode", "export")
    pipeline = f"""
        transform-feats for_kaldi/final.mat scp:test_cpda/feats.scp ark:- |
        transform-feats ark:export/trans.1 ark:- ark:- |
        gmm-latgen-map --acoustic-scale={SCALE} --beam=20 --lattice-beam=6 \\
            for_kaldi/final.mdl ark:export/models.ark graph/HCLG.fst ark:- ark:- |
        lattice-copy ark:- ark:kaldi.lat"""
    subprocess.run(["bash", "-o", "pipefail", "-c", pipeline], check=True)

    ours, kaldis = best_paths(tmp_path / "cpda/decode/lat.1.gz"), best_paths(tmp_path / "kaldi.lat")
    assert len(ours) == 10
    for utt, path in ours.items():
        assert kaldis[utt].words.tolist() == path.words.tolist()
        np.testing.assert_allclose(kaldis[utt].acoustic_cost, path.acoustic_cost, rtol=1e-3)
    source = AdaptationDir(tmp_path / "cpda/decode")
    adapted = [source.adapted(utt) for utt in ours]
    assert any(each.transform is not None for each in adapted)
    assert any(not np.allclose(each.gmms.inv_vars, source.system.model.gmms.inv_vars) for each in adapted)
