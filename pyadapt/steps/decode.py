"""Recognise a data directory, in one pass.

Writes hyp.txt, lat.N.gz and, if the data has transcripts, scores: by the recipe's local/score.sh where that
can run, as in Kaldi.

Example: pyadapt decode --nj 2 exp/tri2/graph data/test exp/tri2/decode
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.corpus import Corpus
from pyadapt.decoding.job_tables import read_transforms
from pyadapt.decoding.jobs import DECODE_FILES, Decoded, DecodePlan, decode_stream, load_decoder
from pyadapt.decoding.scores import SCORE_FILES
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System, load_system
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._decoding import DecodeOptions, finish_decode, open_decode_inputs, score_if_wanted
from pyadapt.steps._framework import option, step_output
from pyadapt.steps._scoring import decode_files


@dataclass(frozen=True, kw_only=True)
class Options(DecodeOptions):
    transform_dir: Path | None = option(None, "directory whose trans.N are applied to the features")
    adapt_dir: Path | None = option(None, "output of adapt.sh, whose speakers get their own models or transforms")
    model: Path | None = option(None, "model file to use in place of final.mdl, such as final.alimdl")
    iter: str = option("final", "decode with <iter>.mdl")
    stage: int = option(0, "from 1 on, only score the decode that is there")


def run(options: Options) -> None:
    if options.stage >= 1:
        _score_again(options)
        return
    model_file = options.model or options.model_dir / f"{options.iter}.mdl"
    system = load_system(options.model_dir, model_file)
    data, graph, parts = open_decode_inputs(options, system)
    if options.adapt_dir:
        _check_adaptation(options, options.adapt_dir, system, data)
    elif (
        system.is_sat and model_file.suffix == ".mdl" and model_file.parent == system.path and not options.transform_dir
    ):
        log.warning("%s expects adapted features; decode_fmllr.sh or decode_adapted.sh does better", model_file)
    with step_output(options, options.decode_dir, replaces=DECODE_FILES, also_reads=[system.path]) as out:
        plan = options.plan(out)
        if options.adapt_dir:
            from pyadapt.adaptation.decoding_jobs import decode_with_adaptation  # a fifth of a plain decode's start

            results = out.jobs.run("decode", decode_with_adaptation, parts, options.adapt_dir, plan)
            for report in options.adapt_dir.glob("report.tsv"):  # pyadapt report relates errors to its frames
                shutil.copyfile(report, out.staged / report.name)
        else:
            results = out.jobs.run(
                "decode", decode_job, parts, system.model, system.pipeline, plan, options.transform_dir
            )
        finish_decode(options, out, results, data, graph)


def decode_job(
    corpus: Corpus, model: AcousticModel, pipeline: FeaturePipeline, plan: DecodePlan, transform_dir: Path | None
) -> Decoded:
    features = corpus.features(pipeline)
    if transform_dir:
        features = read_transforms(transform_dir, corpus).apply(features, corpus)
    stream = ((utt, model.gmms, frames) for utt, frames in features)
    return decode_stream(stream, load_decoder(plan.graph, model, plan.search), corpus.number, plan.lattice_dir)


def _check_adaptation(options: Options, adapt_dir: Path, system: System, data: DataDir) -> None:
    from pyadapt.adaptation.directory import AdaptationDir

    if options.transform_dir:
        raise PyadaptError("--adapt-dir holds the speakers' transforms, so --transform-dir is one too many; give one")
    if adapt_dir.resolve() == options.decode_dir.resolve():
        raise PyadaptError(f"{adapt_dir}: is both --adapt-dir and the output; name a new decode directory")
    adaptation = AdaptationDir(adapt_dir)
    adaptation.check_system(system)
    adaptation.check_coverage(data.utt2spk.items(), data.path)


def _score_again(options: Options) -> None:
    files = decode_files(options.decode_dir)
    with step_output(options, options.decode_dir, replaces=SCORE_FILES, also_reads=files) as out:
        score_if_wanted(options, out, options.decode_dir, DataDir(options.data), LangDir(options.graph))
