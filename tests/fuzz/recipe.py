"""A whole recipe on a few utterances, as a list of steps, for tests that mistreat each of them."""

import contextlib
import os
import shutil

import pytest

from pyadapt.runtime.jobs.local import LocalLauncher

SCALE = int(os.environ.get("PYADAPT_FUZZ_SCALE", "1"))

_SHORT = "--nj 2 --num-iters 3 --realign-iters 2"
_FEW_EIGENMATRICES = "--kernel-width 0.1 --eigenmatrices 2 --prior-weight 1 --interpolation 1"
STEPS = {
    "fix-data-dir": "data",
    "make-mfcc": "--nj 2 --mfcc-config mfcc.conf data",
    "compute-cmvn-stats": "data",
    "subset-data-dir": "--utt-list two data test",
    "prepare-lang": "dict <UNK> tmp lang",
    "train-lm": "data lang lm.arpa",
    "format-lm": "lang lm.arpa dict/lexicon.txt lang_test",
    "train-mono": f"{_SHORT} --totgauss 150 data lang mono",
    "align-si": "--nj 2 data lang mono ali",
    "mkgraph": "lang_test mono mono/graph",
    "decode": "--nj 2 mono/graph test mono/decode",
    "train-basis-fmllr": "--nj 2 data lang ali basis-fmllr",
    "adapt": "--nj 2 --method basis-fmllr,map --prior-dir basis-fmllr test lang mono adapted",
    "score": "--max-lmwt 9 test mono/graph mono/decode",
    "get-ctm": "--max-lmwt 6 test mono/graph mono/decode",
    "train-deltas": f"{_SHORT} 150 200 data lang ali tri1",
    "train-lda-mllt": f"{_SHORT} --mllt-iters 1 150 200 data lang ali tri2",
    "train-sat": f"{_SHORT} --fmllr-iters 2 150 200 data lang tri2 tri3",
    "align-fmllr": "--nj 2 data lang tri3 tri3_ali",
    "decode-fmllr": "--nj 2 mono/graph test mono/decode_fmllr",
    "decode-adapted": "--nj 2 --method mllr mono/graph test mono/decode_mllr",
    "acc-stats": "--nj 2 data ali stats",
    "export-adapted": "adapted exported",
    "train-kemllr": f"--nj 2 {_FEW_EIGENMATRICES} data lang ali kemllr",
    "train-essem": "--nj 2 --utt2env data/utt2spk data lang ali essem",
    "train-mce": "--nj 2 --epochs 1 --graph-dir mono/graph data lang ali mce",
    "train-ve": "--nj 2 --num-iters 3 data lang ve",
    "train-cpda": f"{_SHORT} --mllt-iters 1 --max-steps 2 --k-intrinsic 5 --k-penalty 5 150 200 data lang ali cpda",
    "project-feats": "--nj 2 cpda test projected projected_model",
    "train-auto": "--nj 2 data lang ali auto",
    "report": "mono",
    "train-by-gender": "--nj 2 --clusters 2 data lang ali groups",
    "decode-by-gender": "--nj 2 mono/graph test groups/decode",
    "export-labels": "data lang ali labels",
    "make-partial-labels": "--keep-one random data labels/words.ctm taps.ctm",
    "tune-ve": "--nj 2 --num-iters 2 --labels taps.ctm --alpha 2 --beta 0.5 --eta 0,1 data test lang_test tuned",
    "hold-out": "data kept held",
    "import-data": "data imported",
    "prepare-dict": "data letters",
    "simulate-environments": "--nj 2 --environments 2 test simulated",
    "generate-speech": "--speakers 2 --utterances 2 generated",
    "export-lhotse": "test manifests",
    "init-recipe": "--data data own",
}


def command(name):
    return [name, *STEPS[name].split()]


def lay_out(reference, root):
    """The inputs: three utterances from each of six speakers."""
    shutil.copytree(reference / "data/local/dict", root / "dict")
    shutil.copy(reference / "conf/mfcc.conf", root)
    speakers = (reference / "data/test/spk2utt").read_text().splitlines()[:6]
    utterances = [utterance for line in speakers for utterance in line.split()[1:4]]
    (root / "data").mkdir()
    for name in ("text", "utt2spk", "wav.scp"):
        lines = (reference / "data/test" / name).read_text().splitlines(keepends=True)
        (root / "data" / name).write_text("".join(line for line in lines[::-1] if line.split()[0] in utterances))
    (root / "two").write_text(f"{utterances[0]}\n{utterances[-1]}\n")


@contextlib.contextmanager
def jobs_in_this_process():
    """So that kernels are loaded once, here, and not by the workers of every run."""

    def launch(self, tasks, utterances):
        for task in tasks:
            if not task.execute():
                raise task.failure("failed")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LocalLauncher, "launch", launch)
        yield
