"""Write a CPDA model's features, and a model directory that matches them, for stock Kaldi.

The features are already normalised, spliced and projected, so their CMVN statistics change nothing. The model's
final.mat is the STC matrix, with no splicing. Decode with the CPDA model's own graph.

Example: pyadapt project-feats exp/cpda data/test data/test_cpda exp/cpda_kaldi
"""

from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.data.corpus import split_corpus
from pyadapt.data.projecting import archive_name, write_features
from pyadapt.decoding.job_tables import ALIGNMENT_FILES, copy_alignments
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import DATA_FILES, DataFiles
from pyadapt.kaldi.model_dir import SYSTEM_FILES, System, copy_system, load_system, write_pipeline
from pyadapt.kaldi.program_options import MFCC_SETTINGS
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.kaldi.unit_projection_file import UNIT_PROJECTION_FILE
from pyadapt.model.features.cmvn import CmvnOptions, neutral_cmvn_stats
from pyadapt.model.features.context import SpliceOptions
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._archives import ArchiveOptions, keep_archive
from pyadapt.steps._framework import JobOptions, argument, step_output


@dataclass(frozen=True, kw_only=True)
class Options(JobOptions):
    cpda_dir: Path = argument("model directory of train_cpda.sh, or of a later step on its features")
    data: Path = argument("data directory with features")
    out_data: Path = argument("data directory to write")
    out_model_dir: Path | None = argument("model directory to write; one serves every projected data directory", None)


def run(options: Options) -> None:
    paths = [
        path.resolve() for path in (options.cpda_dir, options.data, options.out_data, options.out_model_dir) if path
    ]
    if len(set(paths)) < len(paths):
        raise PyadaptError("two of the arguments are one directory; name new directories for the output")
    system = load_system(options.cpda_dir)
    if system.pipeline.unit_projection is None:
        raise PyadaptError(
            f"{system.path}: is not a CPDA model, so there is nothing to project; give it to Kaldi as it is"
        )
    _write_data(options, system)
    if options.out_model_dir:
        _write_model(options, system, options.out_model_dir)


def _write_data(options: Options, system: System) -> None:
    data, dim = DataDir(options.data), system.model.gmms.dim
    parts = split_corpus(data, options.nj)
    system.check_features(parts[0].raw_dim, data.path)
    archives = ArchiveOptions(data=options.out_data)
    with step_output(options, options.out_data, replaces=DATA_FILES) as out:
        results = out.jobs.run("project", write_features, parts, replace(system.pipeline, matrix=None), out.scratch)
        feats = {}
        for part, offsets in zip(parts, results):
            archive = keep_archive(out.scratch / archive_name(part), archives, "cpda", f".{part.number}")
            feats.update({utt: f"{archive}:{offset}" for utt, offset in offsets.items()})
        with archive_writer(out.scratch / "cmvn.ark", Writer.array) as add:
            offset = add("neutral", neutral_cmvn_stats(dim))
        cmvn = dict.fromkeys(data.spk2utt, f"{keep_archive(out.scratch / 'cmvn.ark', archives, 'cmvn')}:{offset}")
        files = DataFiles.read(data.path)
        # conf/ describes the old features.
        copied = {name: path for name, path in files.copied.items() if not name.startswith("conf")}
        tables = {**files.tables, "feats.scp": feats, "cmvn.scp": cmvn}
        DataFiles(tables, files.timed, copied).subset(feats).write(out.staged)
    log.info("%s: CPDA features of %d utterances", options.out_data, len(feats))


def _write_model(options: Options, system: System, directory: Path) -> None:
    with step_output(options, directory, replaces=(*SYSTEM_FILES, *ALIGNMENT_FILES)) as out:
        copy_system(
            system.path,
            out.staged,
            [name for name in SYSTEM_FILES if name not in (UNIT_PROJECTION_FILE, str(MFCC_SETTINGS))],
        )
        # With no normalisation asked for, the model stays right even if the statistics are computed again.
        unspliced = FeaturePipeline(CmvnOptions(norm_means=False), SpliceOptions(0, 0), system.pipeline.matrix)
        write_pipeline(out.staged, unspliced)
        copy_alignments(system.path, out.staged)
