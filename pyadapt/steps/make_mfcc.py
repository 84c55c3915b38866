"""Compute MFCC features for a data directory.

Reads wav.scp and any segments. Writes feats.scp, utt2num_frames, utt2dur, frame_shift and the settings in
conf/mfcc.conf, and removes cmvn.scp, which belonged to the old features.
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.extraction import ExtractionJob, extract_mfcc
from pyadapt.data.mfcc import MfccConfig
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import write_table
from pyadapt.kaldi.program_options import MFCC_SETTINGS, read_program_options
from pyadapt.kaldi.recordings import read_recordings
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines
from pyadapt.steps._archives import ArchiveOptions, keep_archive
from pyadapt.steps._framework import JobOptions, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(ArchiveOptions, JobOptions):
    mfcc_config: Path = option(MFCC_SETTINGS, "options of compute-mfcc-feats, such as --sample-frequency=8000")
    compress: bool = option(True, "store about one byte for each value")
    write_utt2num_frames: bool = option(True, "write each utterance's number of frames")
    write_utt2dur: bool = option(True, "write each utterance's length in seconds")


def run(options: Options) -> None:
    config = read_program_options(options.mfcc_config, MfccConfig())
    data = DataDir(options.data, rewriting=True)
    for name in filter(data.has, ("spk2warp", "utt2warp")):
        raise PyadaptError(f"{data.path / name}: asks for VTLN, which is not supported; remove the file")
    recordings = list(read_recordings(data).values())
    count = min(options.nj, len(recordings))
    shares = [recordings[job * len(recordings) // count : (job + 1) * len(recordings) // count] for job in range(count)]
    inputs = [data.path / name for name in ("wav.scp", "segments", "utt2spk")]
    stale = ("cmvn.scp", "utt2num_frames")
    with step_output(options, data.path, replaces=stale, also_reads=inputs, log_dir=options.log_dir) as out:
        jobs = [ExtractionJob(share, out.scratch / f"{number}.ark") for number, share in enumerate(shares, 1)]
        name = f"make_mfcc_{data.path.resolve().name}"
        results = list(out.jobs.run(name, extract_mfcc, jobs, config, options.compress))
        frames = {utt: length for done in results for utt, length in done.frames.items()}
        seconds = {utt: length for done in results for utt, length in done.seconds.items()}
        if not frames:
            raise PyadaptError(f"{data.path}: every utterance is shorter than one frame; check wav.scp and segments")
        targets = {}
        for number, (job, done) in enumerate(zip(jobs, results), 1):
            archive = keep_archive(job.archive, options, "raw_mfcc", f".{number}")
            targets.update({utt: f"{archive}:{offset}" for utt, offset in done.offsets.items()})
        write_table(out.staged / "feats.scp", targets)
        if options.write_utt2num_frames:
            write_table(out.staged / "utt2num_frames", frames)
        if options.write_utt2dur:
            write_table(out.staged / "utt2dur", seconds)
        write_lines(out.staged / "frame_shift", [f"{config.frame_shift / 1000:g}"])
        config.write(out.staged)
    if several := [utt for done in results for utt in done.multichannel]:
        log.warning("%s: several channels, so 0 is used; --channel in %s chooses", some(several), options.mfcc_config)
    if short := [utt for utt in seconds if utt not in frames]:
        log.warning("skipped %d utterances shorter than one frame: %s", len(short), some(short))
    log.info("%s: features of %d utterances, %.1f minutes", data.path, len(frames), sum(seconds.values()) / 60)
