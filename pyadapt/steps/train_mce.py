"""Move a model's means so that it makes fewer errors on its training data (minimum classification error).

<dir> is an ordinary model directory with the tree and alignments of <ali-dir>, so that model's graphs serve it too.
loss.tsv has the loss after each epoch.

Example: pyadapt train-mce --graph-dir exp/tri2/graph data/train data/lang exp/tri2_ali exp/tri2_mce
"""

from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.job_tables import ALIGNMENT_FILES, copy_alignments
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import SYSTEM_FILES, copy_system
from pyadapt.kaldi.model_file import write_model_file
from pyadapt.methods.mcelr.model_training import MceSchedule, train_means
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.tsv import write_tsv
from pyadapt.steps._framework import JobOptions, argument, option, step_output
from pyadapt.steps._rivals import RivalOptions
from pyadapt.training.discriminative.mce import Criterion


@dataclass(frozen=True, kw_only=True)
class Options(RivalOptions, JobOptions):
    epochs: int = option(6, "passes through the data", low=1)
    rate: float = option(0.5, "size of the first step, relative to a maximum-likelihood step", low=0)
    pull: float = option(0.25, "how strongly the means are held to their start; 0 for not at all", low=0)
    tau: float = option(20.0, "frames added to each Gaussian's count, so that rare ones move less", low=1e-3)
    alpha: float = option(Criterion.alpha, "slope of the sigmoid, over the median size of the first measures", low=1e-6)
    beta: float = option(Criterion.beta, "offset of the sigmoid; below 0, transcripts that win count for more")
    eta: float = option(Criterion.eta, "the larger, the more the best rival alone counts", low=1e-3)
    margin: float = option(Criterion.margin, "what a rival's score gains for each frame at which it is wrong", low=0)

    data: Path = argument("data directory with features and transcripts")
    lang: Path = argument("lang directory")
    ali_dir: Path = argument("its alignments, beside the model to start from")
    dir: Path = argument("directory for the new model")


def run(options: Options) -> None:
    if options.dir.resolve() == options.ali_dir.resolve():
        raise PyadaptError(f"{options.dir}: is both <ali-dir> and the output; name a new directory for the output")
    data, lang, rivals = DataDir(options.data), LangDir(options.lang), options.rival_plan()
    aligned = AlignedData(options.ali_dir, lang.silence_phones)
    system = aligned.system
    lang.check_phones(system.path)
    rivals.check(lang, system)
    parts = split_corpus(data, options.nj, lang.encode(data.text))
    system.check_features(parts[0].raw_dim, data.path)
    criterion = Criterion(options.alpha, options.beta, options.eta, options.margin)
    schedule = MceSchedule(options.epochs, options.rate, options.pull, options.tau, criterion)
    with step_output(options, options.dir, replaces=(*SYSTEM_FILES, *ALIGNMENT_FILES)) as out:
        gmms, losses = train_means(out, parts, aligned, lang, rivals, schedule)
        copy_system(system.path, out.staged)
        copy_alignments(system.path, out.staged)
        write_model_file(out.staged / "final.mdl", replace(system.model, gmms=gmms))
        write_tsv(out.staged / "loss.tsv", ("epoch", "loss"), enumerate(f"{loss:.6f}" for loss in losses))
