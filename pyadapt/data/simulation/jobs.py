"""One job of `simulate_environments`: from recordings to copies of their utterances in other environments."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from pyadapt.data.audio import FULL_SCALE, read_audio, resample, write_audio
from pyadapt.data.simulation.environments import Environment
from pyadapt.data.simulation.noise import coloured_noise
from pyadapt.kaldi.recordings import Recording
from pyadapt.runtime.arrays import Array, seeded
from pyadapt.runtime.console import log, tick
from pyadapt.runtime.errors import PyadaptError

_GENERATED_SECONDS = 16


@dataclass(frozen=True)
class Copy:
    environment: Environment
    source: str  # the utterance that is copied
    file: str  # numbered, because ids may hold anything

    def named(self, source_id: str) -> str:
        """A prefix keeps utterances in the order of their speakers, as Kaldi requires."""
        return f"{self.environment.name}-{source_id}"


@dataclass(frozen=True)
class SimulationJob:
    recordings: list[Recording]
    copies: dict[str, list[Copy]]  # by source

    def __len__(self) -> int:
        return len(self.copies)


def find_noises(directory: Path) -> dict[str, Path]:
    """Recordings by a name that can stand in a table."""
    files = [
        file for file in sorted(directory.glob("[!.]*")) if file.suffix.lower() in (".wav", ".flac", ".ogg", ".sph")
    ]
    if not files:
        raise PyadaptError(f"{directory}: has no .wav, .flac, .ogg or .sph file; name a directory of noise recordings")
    noises: dict[str, Path] = {}
    for file in files:
        if (first := noises.setdefault("_".join(file.stem.split()), file)) != file:
            raise PyadaptError(f"{first} and {file} would be noises of one name; rename one")
    return noises


def read_noise(path: Path, rate: int) -> Array:
    audio = read_audio(path)
    samples = resample(audio.samples.mean(axis=1), audio.rate, rate)
    if not samples.any():
        raise PyadaptError(f"{path}: is empty or silent, so it cannot serve as noise; remove it")
    return samples


def write_copies(job: SimulationJob, noise_files: dict[str, Path], seed: int, folder: Path) -> None:
    """A noise that `noise_files` lacks is generated."""

    @cache
    def noise(name: str, rate: int) -> Array:
        if name in noise_files:
            return read_noise(noise_files[name], rate)
        return coloured_noise(_GENERATED_SECONDS * rate, seeded(seed, name))

    for recording in job.recordings:
        audio = read_audio(recording.source)
        channels = audio.samples.shape[1]
        for utt, segment in recording.segments.items():
            if segment.channel is None and channels > 1:
                log.warning("%s has several channels, so 0 is used; a fifth field in segments chooses", utt)
            if (segment.channel or 0) >= channels:
                raise PyadaptError(f"{segment.where}: {audio.name} has no channel {segment.channel}; count from 0")
            start, end = (round(time * audio.rate) for time in segment.span(audio.seconds))
            speech = audio.samples[start:end, segment.channel or 0]
            for copy in job.copies[utt]:
                environment, rng = copy.environment, seeded(seed, copy.named(utt))
                samples = environment.render(speech, noise(environment.noise, audio.rate), rng)
                # Turning the level down keeps the SNR, which clipping would not.
                headroom = max(np.abs(samples).max(initial=0) / (FULL_SCALE - 1), 1)
                write_audio(folder / copy.file, samples / headroom, audio.rate)
            tick()
