"""Write each speaker's GMM statistics as ark/scp, for `adapt --stats`.

A speaker is a matrix with a row for each Gaussian: its occupancy, its sum of features, and its sum of their squares.
Features go through the fMLLR transforms of <ali-dir>, if it has any, and those are kept with the statistics.

Example: pyadapt acc-stats data/train exp/tri2_ali exp/tri2/stats
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.speaker_stats import STATS_LIST, accumulate_speakers, stats_archive, write_stats_header
from pyadapt.data.corpus import split_corpus
from pyadapt.decoding.job_tables import has_transforms
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines
from pyadapt.steps._framework import JobOptions, argument, step_output


@dataclass(frozen=True, kw_only=True)
class Options(JobOptions):
    data: Path = argument("data directory")
    ali_dir: Path = argument("its alignments and their model")
    stats_dir: Path = argument("output directory")


def run(options: Options) -> None:
    aligned = AlignedData(options.ali_dir, [])
    parts = split_corpus(DataDir(options.data), options.nj)
    aligned.system.check_features(parts[0].raw_dim, options.data)
    with step_output(options, options.stats_dir, replaces=("stats.*.ark", "trans.*")) as out:
        lines = [
            f"{speaker} {stats_archive(out.path.resolve(), job)}:{offset}"
            for job, offsets in enumerate(out.jobs.run("acc", accumulate_speakers, parts, aligned, out.staged), 1)
            for speaker, offset in offsets.items()
        ]
        if not lines:
            raise PyadaptError(f"{options.ali_dir}: aligns none of the speech of {options.data}; align that data")
        write_lines(out.staged / STATS_LIST, lines)
        write_stats_header(out.staged, aligned.system)
        if has_transforms(options.ali_dir):
            for file in (*options.ali_dir.glob("trans.[0-9]*"), options.ali_dir / "num_jobs"):
                shutil.copyfile(file, out.staged / file.name)
