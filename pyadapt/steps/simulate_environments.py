"""Copy clean speech into random environments, for multi-condition training and ESSEM.

An environment is a noise, an SNR, a channel filter and a warp of the voice. Writes the audio and a data directory with
utt2env, the factors' own maps utt2noise, utt2snr, utt2channel and utt2voice, and the utt2group and utt2uniq that keep
copies of one utterance together. Make features and alignments for it afterwards.

Example: pyadapt simulate-environments data/train data/train_simulated
"""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

from pyadapt.data.simulation.environments import Environment, draw_environments
from pyadapt.data.simulation.jobs import Copy, SimulationJob, find_noises, write_copies
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import DATA_FILES, DataFiles
from pyadapt.kaldi.recordings import read_recordings
from pyadapt.runtime.arrays import seeded
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import JobOptions, argument, option, step_output

_GENERATED_NOISES = 6


@dataclass(frozen=True, kw_only=True)
class Options(JobOptions):
    noise_dir: Path | None = option(None, "directory of noise recordings (default: generate steady coloured noises)")
    environments: int = option(16, "number of environments", low=1, high=10000)
    copies: int = option(2, "copies of each utterance, each in another environment", low=1)
    snrs: tuple[float, ...] = option((5.0, 10.0, 15.0, 20.0, 30.0), "SNRs in dB to draw from", low=-50, high=200)
    channels: int = option(4, "number of channel filters to draw from; the first is flat", low=1, high=10000)
    warps: tuple[float, ...] = option(
        (0.9, 1.0, 1.1), "factors on the voice's frequencies to draw from", low=0.5, high=2
    )
    seed: int = option(0, "seed of every draw", low=0)

    data: Path = argument("data directory of clean speech")
    out_data: Path = argument("data directory to write; the audio goes to its wav/")


def run(options: Options) -> None:
    if options.copies > options.environments:
        raise PyadaptError(f"--copies {options.copies} is more than --environments {options.environments}; lower it")
    if not options.snrs or not options.warps:
        raise PyadaptError("--snrs and --warps each need a value; --warps 1 leaves voices as they are")
    if options.out_data.resolve() == options.data.resolve():
        raise PyadaptError(f"{options.out_data}: is the input too; name another directory for the output")
    data = DataDir(options.data)
    recordings = list(read_recordings(data).values())
    noise_files = find_noises(options.noise_dir) if options.noise_dir else {}
    noises = list(noise_files) or [f"coloured{number}" for number in range(_GENERATED_NOISES)]
    environments = draw_environments(
        options.environments, noises, options.snrs, options.channels, options.warps, options.seed
    )
    copies = _plan([utt for recording in recordings for utt in recording.segments], environments, options)
    files = _describe(data, [copy for each in copies.values() for copy in each], options.out_data.resolve() / "wav")
    shares = [recordings[job :: options.nj] for job in range(min(options.nj, len(recordings)))]
    jobs = [SimulationJob(share, {utt: copies[utt] for each in share for utt in each.segments}) for share in shares]
    with step_output(options, options.out_data, replaces=(*DATA_FILES, "wav/simulated*.wav")) as out:
        (out.staged / "wav").mkdir(exist_ok=True)
        out.jobs.run("simulate", write_copies, jobs, noise_files, options.seed, out.staged / "wav")
        files.write(out.staged)
    log.info("%s: %d utterances in %d environments", options.out_data, len(copies) * options.copies, len(environments))


def _plan(utterances: list[str], environments: list[Environment], options: Options) -> dict[str, list[Copy]]:
    numbers = count(1)
    return {
        utt: [
            Copy(environments[index], utt, f"simulated{next(numbers)}.wav")
            for index in seeded(options.seed, utt).choice(len(environments), options.copies, replace=False)
        ]
        for utt in utterances
    }


def _describe(data: DataDir, copies: list[Copy], folder: Path) -> DataFiles:
    """Whatever depends on the old audio or its times, such as features and segments, is left behind."""
    uniq = data.utterance_map(data.path / "utt2uniq") if data.has("utt2uniq") else {}
    text = data.text if data.has("text") else {}
    genders = data.table("spk2gender", fields=1) if data.has("spk2gender") else {}
    tables: dict[str, dict[str, str]] = {}
    for copy in copies:
        environment, speaker = copy.environment, data.utt2spk[copy.source]
        values = {
            "wav.scp": str(folder / copy.file),
            "utt2spk": copy.named(speaker),
            "utt2group": data.utt2group[copy.source],
            "utt2uniq": uniq.get(copy.source, copy.source),
            "utt2env": environment.name,
            "utt2noise": environment.noise,
            "utt2snr": f"{environment.snr_db:g}",
            "utt2channel": environment.channel,
            "utt2voice": f"warp{environment.warp:g}",
        }
        if copy.source in text:
            values["text"] = " ".join(text[copy.source])
        for name, value in values.items():
            tables.setdefault(name, {})[copy.named(copy.source)] = value
        if speaker in genders:
            tables.setdefault("spk2gender", {})[copy.named(speaker)] = genders[speaker]
    return DataFiles(tables)
