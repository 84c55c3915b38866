"""Train a model further by maximum mutual information, or with --boost by boosted MMI.

<dir> is a model directory with the tree of <ali-dir>, so that model's graphs serve it too. N.mdl is the model after N
iterations, for decode.sh --iter N. There are as many jobs as <denlat-dir> has.

Example: pyadapt train-mmi --boost 0.1 data/train data/lang exp/tri2_ali exp/tri2_denlats exp/tri2_mmi
"""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.job_tables import read_num_jobs, write_num_jobs
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import SYSTEM_FILES, copy_system, load_system
from pyadapt.kaldi.model_file import read_model_file, write_model_file
from pyadapt.model.acoustic import AcousticModel
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines
from pyadapt.steps._framework import StepOptions, argument, option, step_output
from pyadapt.training.discriminative.extended_baum_welch import update_gmms
from pyadapt.training.discriminative.mmi import Mmi, MmiStats
from pyadapt.training.discriminative.mmi_jobs import accumulate_mmi


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    cmd: str = option("local", "what runs the jobs: local, slurm, or a run.pl, queue.pl or slurm.pl with its options")
    num_iters: int = option(4, "iterations of extended Baum-Welch", low=1)
    boost: float = option(0.0, "what a rival gains for each frame in a wrong phone; try 0.05 to 0.1", low=0)
    cancel: bool = option(True, "cancel what the numerator and the denominator share at each frame")
    drop_frames: bool = option(False, "leave out the frames at which the lattice lacks the alignment")
    tau: float = option(400.0, "frames that each Gaussian of the last iteration is worth", low=0)
    weight_tau: float = option(10.0, "the same for each pdf's weights", low=0)
    acwt: float = option(0.1, "acoustic scale", low=1e-4, high=100)
    stage: int = option(0, "go on from the <stage>.mdl that <dir> has", low=0)

    data: Path = argument("data directory with features")
    lang: Path = argument("lang directory")
    ali_dir: Path = argument("its alignments, beside the model to start from")
    denlat_dir: Path = argument("its lattices, from make_denlats.sh")
    dir: Path = argument("directory for the new model")


def run(options: Options) -> None:
    if options.dir.resolve() in (options.ali_dir.resolve(), options.denlat_dir.resolve()):
        raise PyadaptError(f"{options.dir}: is both an input and the output; name a new directory for the output")
    data, lang, system = DataDir(options.data), LangDir(options.lang), load_system(options.ali_dir)
    lang.check_phones(system.path)
    lang.check_phones(options.denlat_dir)
    parts = split_corpus(data, min(read_num_jobs(options.denlat_dir), len(data.spk2utt)))
    system.check_features(parts[0].raw_dim, data.path)
    model = _resumed(options, system.model) if options.stage else system.model
    mmi = Mmi(model.transitions, lang.silence_phones, options.acwt, options.boost, options.cancel, options.drop_frames)
    numbered = "[0-9]*.mdl", "objf.*.log"
    with step_output(options, options.dir, replaces=(*SYSTEM_FILES, *numbered)) as out:
        earlier = [name for done in range(options.stage) for name in (f"{done}.mdl", f"objf.{done}.log")]
        copy_system(options.dir, out.staged, earlier)
        write_model_file(out.staged / f"{options.stage}.mdl", model)
        for iteration in range(options.stage, options.num_iters):
            stats, arguments = MmiStats.zeros(model.gmms), (system.path, options.denlat_dir, mmi, model.gmms)
            for own in out.jobs.run(f"acc.{iteration}", accumulate_mmi, parts, *arguments):
                stats += own
            if not stats.frames:
                raise PyadaptError(
                    f"{data.path}: no utterance has both an alignment in {system.path} and a lattice in "
                    f"{options.denlat_dir}; make both from this data"
                )
            line = f"Iteration {iteration}: objf was {stats.objective / stats.frames:.6f} over {stats.frames} frames"
            log.info("%s", line)
            write_lines(out.staged / f"objf.{iteration}.log", [line])
            gmms = update_gmms(model.gmms, stats.numerator, stats.denominator, options.tau, options.weight_tau)
            model = replace(model, gmms=gmms)
            write_model_file(out.staged / f"{iteration + 1}.mdl", model)
        copy_system(system.path, out.staged)
        shutil.copyfile(out.staged / f"{options.num_iters}.mdl", out.staged / "final.mdl")
        write_num_jobs(out.staged, len(parts))


def _resumed(options: Options, start: AcousticModel) -> AcousticModel:
    path = options.dir / f"{options.stage}.mdl"
    if options.stage > options.num_iters or not path.exists():
        raise PyadaptError(f"--stage {options.stage}: needs {path}, and at least as many --num-iters; leave it out")
    model = read_model_file(path)
    if (model.gmms.num_pdfs, model.gmms.dim) != (start.gmms.num_pdfs, start.gmms.dim):
        raise PyadaptError(f"{path}: was not trained from the model of {options.ali_dir}; leave --stage out")
    return model
