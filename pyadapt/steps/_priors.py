"""What the steps that train a prior share."""

from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.trial_speech import Criterion, TrialPlan
from pyadapt.data.corpus import Corpus, split_corpus
from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import JobOptions, argument, option


@dataclass(frozen=True, kw_only=True)
class PriorOptions(JobOptions):
    data: Path = argument("data directory of the training speakers")
    lang: Path = argument("lang directory")
    ali_dir: Path = argument("their alignments, beside the model that will be adapted")
    prior_dir: Path = argument("output directory")


@dataclass(frozen=True, kw_only=True)
class TuningOptions(PriorOptions):
    criterion: Criterion | None = option(
        None, "what chooses settings on held-out speakers (default: expected-errors, or likelihood with no transcripts)"
    )
    acwt: float = option(SearchOptions.acoustic_scale, "acoustic scale for counting errors, as in decoding", low=1e-6)


def open_training_data(options: PriorOptions) -> tuple[DataDir, AlignedData, list[Corpus]]:
    data, lang = DataDir(options.data), LangDir(options.lang)
    aligned = AlignedData(options.ali_dir, lang.silence_phones)
    system = aligned.system
    lang.check_phones(options.ali_dir)
    parts = split_corpus(data, options.nj)
    system.check_features(parts[0].raw_dim, data.path)
    return data, aligned, parts


def plan_trials(options: TuningOptions, data: DataDir, parts: list[Corpus]) -> tuple[TrialPlan, list[Corpus]]:
    """A plan with the criterion that the inputs allow, and `parts` with the transcripts that it needs."""
    if options.criterion == "likelihood":
        return TrialPlan("likelihood", options.acwt), parts
    try:
        for path in (data.path / "text", options.lang / "L_disambig.fst", options.ali_dir / "tree"):
            if not path.exists():
                raise PyadaptError(f"{path}: is needed to count word errors; add it, or give --criterion likelihood")
        transcripts = LangDir(options.lang).encode(data.text)
        if not any(map(len, transcripts.values())):
            raise PyadaptError(f"{data.path / 'text'}: has no words; add them, or give --criterion likelihood")
    except PyadaptError as error:
        if options.criterion:
            raise
        log.warning("choosing by likelihood, since word errors cannot be counted: %s", error)
        return TrialPlan("likelihood", options.acwt), parts
    own = ({utt: transcripts[utt] for utt in part.utt2spk if utt in transcripts} for part in parts)
    plan = TrialPlan(options.criterion or "expected-errors", options.acwt)
    return plan, [replace(part, transcripts=each) for part, each in zip(parts, own)]
