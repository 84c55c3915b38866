"""Compute MFCC features for a data directory.

Reads wav.scp and any segments. Writes feats.scp, utt2num_frames, utt2dur, frame_shift and the settings in
conf/mfcc.conf, and removes cmvn.scp, which belonged to the old features.
As in Kaldi, audio that cannot be read is skipped, as long as 95% of the utterances can.

Example: pyadapt make-mfcc --nj 4 data/train exp/make_mfcc mfcc
"""

import logging
from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.extraction import Extracted, ExtractionJob, Remark, extract_mfcc
from pyadapt.data.mfcc import MfccConfig
from pyadapt.kaldi.data_dir import DataDir, invert
from pyadapt.kaldi.data_files import KALDIS_SPLITS, write_table
from pyadapt.kaldi.program_options import MFCC_SETTINGS, read_program_options
from pyadapt.kaldi.recordings import read_recordings
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import write_lines
from pyadapt.steps._archives import ArchiveOptions, keep_archive
from pyadapt.steps._framework import JobOptions, option, step_output

# Each with its level, and its message after the utterances' ids.
_REMARKS: dict[Remark, tuple[int, str]] = {
    "several channels": (logging.WARNING, "several channels, so 0 is used; --channel in {config} chooses"),
    "speech elsewhere": (logging.WARNING, "channel 0 lacks speech that another has; give --find-speech true"),
    "zeros": (logging.WARNING, "runs of digital silence, which a model takes for words; give --find-speech true"),
    "channel found": (logging.INFO, "speech is taken from beyond channel 0; --channel in {config} overrides"),
    "zeros filled": (logging.INFO, "digital silence is filled with background noise; --find-speech false keeps it"),
    "silent": (logging.WARNING, "nothing but digital silence; check the audio"),
    "low rate": (logging.WARNING, "sampled below the features' rate, so the high frequencies are empty"),
}


@dataclass(frozen=True, kw_only=True)
class Options(ArchiveOptions, JobOptions):
    mfcc_config: Path = option(MFCC_SETTINGS, "options of compute-mfcc-feats, such as --sample-frequency=8000")
    compress: bool = option(True, "store about one byte for each value")
    write_utt2num_frames: bool = option(True, "write each utterance's number of frames")
    write_utt2dur: bool = option(True, "write each utterance's length in seconds")
    find_speech: bool = option(
        False,
        "unlike Kaldi: resample any rate, take the channel with the speech, fill runs of zeros with the "
        "recording's background noise, and skip any number of unreadable files",
    )


def run(options: Options) -> None:
    config = read_program_options(options.mfcc_config, MfccConfig())
    data = DataDir(options.data, rewriting=True)
    for name in filter(data.has, ("spk2warp", "utt2warp")):
        raise PyadaptError(f"{data.path / name}: asks for VTLN, which is not supported; remove the file")
    recordings = list(read_recordings(data).values())
    count = min(options.nj, len(recordings))
    shares = [recordings[job * len(recordings) // count : (job + 1) * len(recordings) // count] for job in range(count)]
    inputs = [data.path / name for name in ("wav.scp", "segments", "utt2spk")]
    stale = ("cmvn.scp", "utt2num_frames", *KALDIS_SPLITS)
    with step_output(options, data.path, replaces=stale, also_reads=inputs, log_dir=options.log_dir) as out:
        jobs = [ExtractionJob(share, out.scratch / f"{number}.ark") for number, share in enumerate(shares, 1)]
        name = f"make_mfcc_{data.path.resolve().name}"
        results = list(out.jobs.run(name, extract_mfcc, jobs, config, options.compress, options.find_speech))
        frames = {utt: length for done in results for utt, length in done.frames.items()}
        seconds = {utt: length for done in results for utt, length in done.seconds.items()}
        unreadable = {utt: cause for done in results for utt, cause in done.unreadable.items()}
        _check_enough_is_readable(unreadable, len(seconds), options)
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
    _report(results, unreadable, config, options)
    if short := [utt for utt in seconds if utt not in frames]:
        log.warning("skipped %d utterances shorter than one frame: %s", len(short), some(short))
    log.info("%s: features of %d utterances, %.1f minutes", data.path, len(frames), sum(seconds.values()) / 60)


def _check_enough_is_readable(unreadable: dict[str, str], read: int, options: Options) -> None:
    total = read + len(unreadable)
    if not read or (len(unreadable) > total // 20 and not options.find_speech):
        utt, cause = next(iter(unreadable.items()))
        raise PyadaptError(
            f"the audio of {len(unreadable)} of {total} utterances cannot be read, as of '{utt}': {cause}"
        )


def _report(results: list[Extracted], unreadable: dict[str, str], config: MfccConfig, options: Options) -> None:
    if warnings := list(dict.fromkeys(warning for done in results for warning in done.warnings)):
        log.warning("%s", some(warnings, 3))
    for cause, utterances in invert(unreadable).items():
        log.warning("skipped %s: %s", some(utterances), cause)
    if unreadable:
        log.warning(
            "%d utterances have no features; fix_data_dir.sh removes them from the other files", len(unreadable)
        )
    for kind, (level, message) in _REMARKS.items():
        if utterances := [utt for done in results for remark, utt in done.remarks if remark == kind]:
            log.log(level, "%s: %s", some(utterances), message.format(config=options.mfcc_config))
    if config.empty_mel_bins:
        log.warning(
            "%s: %d mel bins hold no frequency of the spectrum; a lower --num-mel-bins loses nothing",
            options.mfcc_config,
            config.empty_mel_bins,
        )
