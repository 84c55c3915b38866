"""Adapt a model to each speaker of transcribed data, for `decode --adapt-dir`.

report.tsv gives each speaker's frames, the methods used, the log-likelihood per frame before and after, and the reason
for any fallback.

Example: pyadapt adapt --prior-dir exp/tri2/prior data/enrol data/lang exp/tri2 exp/tri2/adapted
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyadapt.adaptation.directory import ADAPTATION_FILES, Entry, check_apart, write_adaptation
from pyadapt.adaptation.jobs import AdaptationPlan, StatsJob, adapt_to_stats, adapt_to_transcripts
from pyadapt.adaptation.labelling import MAX_MISFIT
from pyadapt.adaptation.registry import method_class
from pyadapt.adaptation.speaker_stats import list_stats, usable_stats
from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.decoding.job_tables import has_transforms
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import System, load_system
from pyadapt.kaldi.tables import parse_specifier
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import Workspace
from pyadapt.steps._adaptation import AdaptationOptions
from pyadapt.steps._framework import JobOptions, argument, option, step_output
from pyadapt.steps._rivals import RivalOptions


@dataclass(frozen=True, kw_only=True)
class Options(RivalOptions, AdaptationOptions, JobOptions):
    beam: float = option(10.0, "beam for aligning the transcripts", low=0)
    retry_beam: float = option(40.0, "beam for a second try", low=0)
    max_misfit: float = option(
        MAX_MISFIT,
        "drop transcripts that fit worse than this: 0 is each frame's best pdf, and 1 the average pdf",
        low=0,
    )
    stats: Path | None = option(
        None,
        "adapt to these, and read no <data>: output of acc_stats.sh, Kaldi's <speaker>.acc (a file or a folder), "
        "or an scp list of either, whose bad entries scp,p:<list> skips",
    )
    transform_dir: Path | None = option(None, "the fMLLR transforms that Kaldi's --stats were accumulated with")

    data: Path = argument("data directory with transcripts")
    lang: Path = argument("lang directory")
    model_dir: Path = argument("model directory")
    adapt_dir: Path = argument("output directory")


def run(options: Options) -> None:
    plan, lang, system = options.adaptation_plan(), LangDir(options.lang), load_system(options.model_dir)
    lang.check_phones(system.path)
    check_apart(options.adapt_dir, options.model_dir, options.prior_dir)
    plan.adapter(system, lang.silence_phones)
    if (options.graph_dir or options.lat_dir) and (options.stats or not {"mcelr", "auto"} & set(plan.methods)):
        raise PyadaptError("--graph-dir and --lat-dir: serve mcelr and auto, without --stats; leave them out")
    options.rival_plan().check(lang, system)
    stats, permissive = parse_specifier(options.stats) if options.stats else (None, False)
    with step_output(options, options.adapt_dir, replaces=ADAPTATION_FILES, also_reads=[stats] if stats else []) as out:
        if stats:
            entries = _from_stats(options, stats, permissive, plan, lang, system, out)
        else:
            entries = _from_transcripts(options, plan, lang, system, out)
        write_adaptation(out.staged, entries, system, lang.silence_phones, plan.prior_dir, plan.per_utterance)


def _from_transcripts(
    options: Options, plan: AdaptationPlan, lang: LangDir, system: System, out: Workspace
) -> list[Entry]:
    if options.transform_dir:
        raise PyadaptError(
            "--transform-dir: goes with --stats, since transcripts give their own transforms; leave it out"
        )
    data = DataDir(options.data)
    parts = split_corpus(data, options.nj, lang.encode(data.text))
    system.check_features(parts[0].raw_dim, data.path)
    alignment, rivals = AlignOptions(options.beam, options.retry_beam), options.rival_plan()
    arguments = system.path, lang, plan, alignment, options.max_misfit, rivals, out.staged
    results = list(out.jobs.run("adapt", adapt_to_transcripts, parts, *arguments))
    if not any(aligned for _, aligned in results):
        raise PyadaptError(
            f"{data.path}: no utterance aligns with its transcript under {system.path}; "
            "check the transcripts and the features, or raise --retry-beam"
        )
    return [entry for entries, _ in results for entry in entries]


def _from_stats(
    options: Options, stats: Path, permissive: bool, plan: AdaptationPlan, lang: LangDir, system: System, out: Workspace
) -> list[Entry]:
    for name in plan.methods:
        if method_class(name).needs_frames:
            raise PyadaptError(f"--method {name}: needs features, which --stats lacks; leave --stats out")
    if plan.per_utterance or plan.passes > 1:
        raise PyadaptError("--per-utt and --passes: need features, which --stats lacks; leave them out")
    targets = list_stats(stats, system)
    if permissive:
        targets = usable_stats(targets, system)
    if not targets:
        raise PyadaptError(f"{stats}: lists no speakers; run acc_stats.sh")
    beside = stats if stats.is_dir() else stats.parent
    transform_dir = options.transform_dir or (beside if stats.suffix != ".acc" and has_transforms(beside) else None)
    if system.is_sat and not transform_dir:
        raise PyadaptError(f"{system.path}: is a SAT model, and {stats} has no fMLLR transforms; give --transform-dir")
    speakers = list(targets)
    shares = np.array_split(np.arange(len(speakers)), min(options.nj, len(speakers)))
    jobs = [
        StatsJob(number, {speakers[at]: targets[speakers[at]] for at in share})
        for number, share in enumerate(shares, 1)
    ]
    results = out.jobs.run("adapt", adapt_to_stats, jobs, system.path, lang, plan, transform_dir, out.staged)
    return [entry for entries in results for entry in entries]
