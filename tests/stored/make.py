"""Write one of each kind of stored file, from a toy model on generated features.

Run `python -m tests.stored.make tests/stored/v<N>` when a release raises a format's version. Never write over the
folder of a released version: it stands for the files that users hold.
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.runtime.text import write_lines
from tests.support import step

CENTRES = {"SIL": (0, 0), "a": (6, 0), "b": (0, 6)}
STEPS = """
    prepare-lang --position-dependent-phones false --num-sil-states 3 dict A tmp lang
    train-mono --nj 1 --totgauss 12 --num-iters 8 --cmvn-opts --norm-means=false data lang model
    train-auto --nj 1 data lang model priors
    train-kemllr --nj 1 --kernel-width 0.1 --eigenmatrices 2 --prior-weight 1 --interpolation 1 data lang model priors
    train-essem --nj 1 --utt2env data/utt2spk --speakers 0 data lang model priors
    subset-data-dir --spk-list one data speaker
    adapt --method basis-fmllr,kemllr,essem,eigenvoices,mllr,map --prior-dir priors speaker lang model adapted
    export-adapted adapted exported
    acc-stats --nj 1 speaker model stats
    train-by-gender --nj 1 data lang model groups
    compute-cmvn-stats data
    train-cpda --nj 1 --num-iters 3 --realign-iters 2 --mllt-iters 1 --dim 3 9 12 data lang model cpda
"""
KEPT = (
    "adapted/*",
    "priors/*.npz",
    "exported/models.ark",
    "exported/trans.1",
    "stats/stats.*",
    "lang/L.fst",
    "lang/oov.int",
    "lang/*.txt",
    "lang/phones/silence.csl",
    "speaker/feats.scp",
    "speaker/text",
    "speaker/utt2spk",
    "feats.ark",
    "groups/groups.npz",
    "groups/**/final.mdl",
    "cpda/cpda.npz",
)


def write_inputs():
    rng, tables = np.random.default_rng(0), {"feats.scp": [], "text": [], "utt2spk": []}
    with archive_writer(Path("feats.ark"), Writer.array) as add:
        for speaker in range(6):
            shift = rng.standard_normal(2)
            for number in range(4):
                utt, phones = f"s{speaker}-{number}", rng.permutation(["a", "b"]).tolist()
                centres = np.repeat([CENTRES[phone] for phone in ("SIL", *phones, "SIL")], (8, 20, 20, 8), axis=0)
                features = (centres + shift + rng.standard_normal(centres.shape)).astype(np.float32)
                tables["feats.scp"].append(f"{utt} feats.ark:{add(utt, features)}")
                tables["text"].append(f"{utt} {' '.join(phones).upper()}")
                tables["utt2spk"].append(f"{utt} s{speaker}")
    files = {f"data/{name}": lines for name, lines in tables.items()} | {
        "dict/lexicon.txt": ["A a", "B b"],
        "dict/nonsilence_phones.txt": ["a", "b"],
        "dict/silence_phones.txt": ["SIL"],
        "dict/optional_silence.txt": ["SIL"],
        "one": ["s0"],
    }
    for name, lines in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        write_lines(Path(name), lines)


def make(target):
    target.mkdir()
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        write_inputs()
        for line in STEPS.strip().splitlines():
            step(*line.split())
        listing = Path("stats/stats.scp")
        listing.write_text(listing.read_text().replace(f"{Path.cwd()}/", ""))
        for file in (file for pattern in KEPT for file in Path().glob(pattern) if file.is_file()):
            (target / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target / file)


if __name__ == "__main__":
    make(Path(sys.argv[1]).resolve())
