"""What each held-out speaker adapts on and is tested on. The tests are recognised once, and kept as lattices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pyadapt.adaptation.evidence import Speech
from pyadapt.adaptation.holdout import frames_of, split_speech
from pyadapt.adaptation.labelling import lattice_labels
from pyadapt.adaptation.method import Setup
from pyadapt.adaptation.training_speakers import Speaker, read_speakers
from pyadapt.decoding.lattice.word_errors import Rescorer
from pyadapt.decoding.likelihoods import BLOCK
from pyadapt.decoding.search.decoder import Decoder, SearchOptions
from pyadapt.kaldi.fst_file import read_fst
from pyadapt.runtime import bundle
from pyadapt.runtime.console import tick

Criterion = Literal["errors", "expected-errors", "likelihood"]
# What a trial adapts on: other speech with its transcripts, or the first pass of all the tests, or of each alone.
Labels = Literal["transcripts", "untranscribed", "per-utterance"]

_SEARCH = SearchOptions(beam=11.0, max_active=1000, lattice_beam=7.0)


@dataclass(frozen=True)
class TrialPlan:
    criterion: Criterion
    acoustic_scale: float
    amounts: tuple[int, ...] = (200, 500, 1000)  # frames to adapt on, in turn
    test_frames: int = 100_000  # for all speakers together
    labels: Labels = "transcripts"


@dataclass(frozen=True)
class Test:
    speech: Speech  # for the likelihood: none of its frames was enrolled
    guess: Speech | None = None  # the whole utterance, as the unadapted model labels it
    lattice: Rescorer | None = None  # of `guess`
    enrolled_frames: int = 0  # the first so many of `guess`, if the speaker has no other utterance


@dataclass(frozen=True)
class SpeakerTrial:
    number: int
    group: str
    fold: int
    enrolled: list[Speech]
    tests: list[Test]


def trial_file(speakers: Path) -> Path:
    return speakers.with_name(f"{speakers.name}.trials")


def write_trials(
    file: Path, folds: list[Setup], turns: dict[int, int], repeats: int, graph: Path | None, plan: TrialPlan
) -> list[tuple[str, int, int]]:
    """Each trial's group, and the words and the frames of speech that it tests."""
    transitions, rows = folds[0].transitions, []
    search = replace(_SEARCH, acoustic_scale=plan.acoustic_scale)
    decoder = None if graph is None else Decoder(read_fst(graph), transitions, search)

    def test_of(speech: Speech, setup: Setup) -> Test:
        lattice = decoder.lattice(setup.unadapted.gmms, speech.features) if decoder else None
        if lattice is None or not lattice.num_arcs:
            return Test(speech)
        guess = lattice_labels(speech.name, speech.features, lattice, transitions, plan.acoustic_scale)
        return Test(speech, guess, Rescorer.of(lattice, transitions.pdf_of))

    def splits(speaker: Speaker, setup: Setup) -> Iterator[tuple[list[Speech], list[Test]]]:
        if len(speaker.speech) > 1:
            made: dict[str, Test] = {}
            for repeat in range(repeats):
                amount = plan.amounts[(turns[speaker.number] + repeat) % len(plan.amounts)]
                enrolled, tested = split_speech(speaker.speech, amount, plan.test_frames // len(turns))
                made |= {each.name: test_of(each, setup) for each in tested if each.name not in made}
                yield enrolled, [made[each.name] for each in tested]
            return
        (only,) = speaker.speech
        if middle := round(len(only.features) / 2 / BLOCK) * BLOCK:
            test = replace(test_of(only, setup), speech=frames_of(only, slice(middle, None)), enrolled_frames=middle)
            yield [frames_of(only, slice(middle))], [test]

    with bundle.writer(trial_file(file)) as write:
        for speaker in read_speakers(file):
            setup = folds[speaker.fold]
            for enrolled, tests in splits(speaker, setup) if speaker.number in turns else ():
                write(SpeakerTrial(speaker.number, speaker.group, speaker.fold, enrolled, tests))
                words = sum(len(test.speech.words) for test in tests if test.lattice)
                frames = sum(int((~setup.silent_pdfs[test.speech.pdfs.ids]).sum()) for test in tests)
                rows.append((speaker.group, words, frames))
            tick()
    return rows
