"""Train the recogniser that held-out speakers say is best, and write it as a model folder."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyadapt.data.durations import utterance_seconds
from pyadapt.data.subsets import shuffled
from pyadapt.decoding.graph.grammar import grammar_fst, usable_ngrams
from pyadapt.decoding.graph.ngram import estimate_ngrams
from pyadapt.kaldi.data_dir import DataDir, invert
from pyadapt.kaldi.data_files import DataFiles
from pyadapt.kaldi.fst_file import write_fst
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lang_writer import copy_lang_files
from pyadapt.kaldi.lattice_file import read_lattice
from pyadapt.kaldi.model_dir import copy_system, load_system
from pyadapt.kaldi.program_options import MFCC_SETTINGS
from pyadapt.kaldi.tables import read_archive
from pyadapt.pretrained.choices import Choices, write_choices
from pyadapt.pretrained.models import GRAPH, LANG, PRIOR
from pyadapt.recipes.tuning import Tuned, tune
from pyadapt.runtime.console import log
from pyadapt.runtime.tsv import write_tsv
from pyadapt.steps import (
    decode_adapted,
    mkgraph,
    train_auto,
    train_basis_fmllr,
    train_cpda,
    train_deltas,
    train_lda_mllt,
    train_sat,
)
from pyadapt.training.sizing import model_sizes

DELTAS, LDA, CPDA = "deltas", "LDA+MLLT", "CPDA"

_HELD_OUT_SHARE, _MOST_HELD_OUT_SECONDS = 0.15, 20 * 60
_LEAST_HELD_OUT_WORDS = 100  # with fewer, a choice would be chance
_LEAST_LDA_SECONDS, _MOST_DELTAS_SECONDS = 2 * 60, 10 * 60
_LEAST_GRAPH_SECONDS = 20 * 60  # with less, CPDA stays at its start: LDA's projection, scaled to unit length
_CPDA_STANDARD_ERRORS = 1.5
_LEAST_SAT_SPEAKERS, _LEAST_SAT_SECONDS_EACH = 5, 10  # a full transform needs some 500 frames of speech
_TRIAL_SCALE, _TRIAL_BEAM = 0.1, 16.0


@dataclass(frozen=True)
class Kind:
    features: str
    sat: bool = False

    def __str__(self) -> str:
        return self.features + "+SAT" * self.sat


@dataclass(frozen=True)
class _Trainer:
    """Trains each kind of system on one data directory, in a folder of `work`."""

    data: Path
    lang: Path
    ali_dir: Path
    work: Path
    sizes: tuple[int, int]
    jobs: dict[str, Any]
    seconds: float  # of the whole corpus, so that trials and the winner are trained alike

    def train(self, kind: Kind, source: Path | None = None) -> Path:
        """SAT starts from `source`, a trained system of its features."""
        by_features = {DELTAS: train_deltas, LDA: train_lda_mllt, CPDA: train_cpda}
        step, folder = train_sat if kind.sat else by_features[kind.features], self.folder(kind)
        inputs: dict[str, Any] = {
            "data": self.data,
            "lang": self.lang,
            "ali_dir": source or self.ali_dir,
            "dir": folder,
        }
        if step is train_cpda and self.seconds < _LEAST_GRAPH_SECONDS:
            inputs["max_steps"] = 0
        step.run(step.Options(leaves=self.sizes[0], gaussians=self.sizes[1], **inputs, **self.jobs))
        return folder

    def folder(self, kind: Kind) -> Path:
        return self.work / str(kind).lower().replace("+", "_")


def train_best_system(
    data: Path,
    lang: Path,
    ali_dir: Path,
    model: Path,
    *,
    work: Path,
    nj: int = 1,
    cmd: str = "local",
    sizes: tuple[int, int] | None = None,
    lm_saw_data: bool = False,
    lda_prior: Path | None = None,
) -> Choices:
    """Fill the directory `model`. `ali_dir` has alignments of `data`; `sizes` are leaves and Gaussians.

    Without a G.fst in `lang`, a bigram is estimated. Then, or if `lm_saw_data`, the trials get one that has not seen
    the held-out transcripts. `lda_prior` says that `ali_dir` is an LDA+MLLT system of `data` with these priors, so
    that neither is trained again if LDA+MLLT wins."""
    source, words = DataDir(data), LangDir(lang)
    words.check_phones(ali_dir)
    seconds = {utt: length for utt, length in utterance_seconds(source).items() if utt in source.text}
    total, has_grammar = sum(seconds.values()), (lang / "G.fst").exists()
    trainer = _Trainer(
        data, lang, ali_dir, work / "all", sizes or model_sizes(total)[1:], {"nj": nj, "cmd": cmd}, total
    )

    kind, choices, tried = Kind(LDA if total >= _LEAST_LDA_SECONDS else DELTAS), Choices(), dict[Kind, Tuned]()
    held_out = _hold_out(source, seconds)
    if (count := sum(len(source.text[utt]) for utt in held_out)) >= _LEAST_HELD_OUT_WORDS:
        kind, tried = _try_systems(trainer, source, seconds, held_out, work / "trial", lm_saw_data or not has_grammar)
        scale, penalty = tried[kind].acoustic_scale, tried[kind].insertion_penalty
        # The beam keeps its width in log-likelihood as the scale grows.
        choices = Choices("", scale, penalty, round(_TRIAL_BEAM * max(scale / _TRIAL_SCALE, 1), 1))
    choices = replace(choices, system=str(kind))

    log.info("training %s on all %.1f minutes", kind, total / 60)
    reused = lda_prior if kind.features == LDA else None
    system = ali_dir if reused else trainer.train(Kind(kind.features))
    system = trainer.train(kind, system) if kind.sat else system
    priors = reused if reused and not kind.sat else _train_priors(trainer, source, system)
    _write_folder(model, system, priors, source, words, has_grammar, work)
    write_choices(model, choices, load_system(model).model.fingerprint)
    _report(model, choices, tried, count, total)
    return choices


def _hold_out(data: DataDir, seconds: dict[str, float]) -> list[str]:
    """Whole speakers or groups. With fewer than three, utterances, each with its copies."""
    owners = data.utt2group
    if len(set(owners.values())) < 3:
        owners = data.utterance_map(data.path / "utt2uniq") if data.has("utt2uniq") else {utt: utt for utt in owners}
    groups, total = invert({utt: owners[utt] for utt in seconds}), sum(seconds.values())
    wanted, chosen, length, words = min(_HELD_OUT_SHARE * total, _MOST_HELD_OUT_SECONDS), list[str](), 0.0, 0
    for name in shuffled(groups):
        own = sum(seconds[utt] for utt in groups[name])
        if (length < wanted or words < _LEAST_HELD_OUT_WORDS) and length + own <= 0.4 * total:
            chosen, length = chosen + groups[name], length + own
            words += sum(len(data.text[utt]) for utt in groups[name])
    return chosen


def _try_systems(
    whole: _Trainer, data: DataDir, seconds: dict[str, float], held_out: list[str], work: Path, own_lm: bool
) -> tuple[Kind, dict[Kind, Tuned]]:
    kept = sorted(seconds.keys() - set(held_out))
    files, lang = DataFiles.read(data.path), LangDir(whole.lang)
    for name, utterances in (("train", kept), ("held_out", held_out)):
        shutil.rmtree(work / name, ignore_errors=True)
        (work / name).mkdir(parents=True)
        files.subset(utterances).write(work / name)
    grammar = _with_bigram(lang, data, kept, work / LANG) if own_lm else lang.path
    trainer = replace(whole, data=work / "train", work=work)
    tried: dict[Kind, Tuned] = {}

    def attempt(kind: Kind, source: Path | None = None) -> Tuned:
        log.info("trying %s, with %d of %d utterances held out", kind, len(held_out), len(seconds))
        tried[kind] = _score(trainer, trainer.train(kind, source), grammar, work / "held_out")
        return tried[kind]

    best, *others = _features_to_try(sum(seconds.values()))
    attempt(best)
    for kind in others:
        # Kaldi reads CPDA's features only through project-feats, so a gain that may be chance does not earn it.
        if attempt(kind).beats(tried[best], _CPDA_STANDARD_ERRORS if kind.features == CPDA else 0.0):
            best = kind
    speakers = invert({utt: data.utt2spk[utt] for utt in kept}).values()
    long_enough = [own for own in speakers if sum(seconds[utt] for utt in own) >= _LEAST_SAT_SECONDS_EACH]
    if len(long_enough) >= max(_LEAST_SAT_SPEAKERS, len(speakers) / 2):
        sat = replace(best, sat=True)
        best = sat if attempt(sat, trainer.folder(best)).beats(tried[best], 0.0) else best
    else:
        log.info("SAT is not tried: it needs %d speakers with %d s each", _LEAST_SAT_SPEAKERS, _LEAST_SAT_SECONDS_EACH)
    return best, tried


def _features_to_try(seconds: float) -> Iterator[Kind]:
    """Simplest first."""
    if seconds < _MOST_DELTAS_SECONDS:
        yield Kind(DELTAS)
    if seconds >= _LEAST_LDA_SECONDS:
        yield from (Kind(LDA), Kind(CPDA))


def _score(trainer: _Trainer, system: Path, grammar: Path, held_out: Path) -> Tuned:
    """Adapted from a first pass, as `recognize` would, but with basis fMLLR standing in for the costlier priors."""
    graph, prior, decode = system / GRAPH, system / PRIOR, system / "held_out"
    mkgraph.run(mkgraph.Options(lang=grammar, model_dir=system, graph=graph))
    inputs: dict[str, Any] = {"data": trainer.data, "lang": trainer.lang, "ali_dir": system, "prior_dir": prior}
    train_basis_fmllr.run(train_basis_fmllr.Options(**inputs, **trainer.jobs))
    search: dict[str, Any] = {"acwt": _TRIAL_SCALE, "beam": _TRIAL_BEAM, "lattice_beam": 8.0, "skip_scoring": True}
    decode_adapted.run(
        decode_adapted.Options(graph=graph, data=held_out, decode_dir=decode, prior_dir=prior, **search, **trainer.jobs)
    )
    lang = LangDir(grammar)
    silence = set(lang.silence_phones)
    unscored = {word for word, ways in lang.align_lexicon.items() if all(map(silence.issuperset, ways))}
    lattices = (entry for path in sorted(decode.glob("lat.*.gz")) for entry in read_archive(path, read_lattice))
    return tune(lattices, lang.encode(DataDir(held_out).text), unscored)


def _with_bigram(lang: LangDir, data: DataDir, utterances: list[str], folder: Path) -> Path:
    """A copy of `lang` whose grammar is estimated from these utterances, and has every word of `data`."""
    oov = lang.word_names[lang.oov]
    text = {utt: [word if word in lang.spoken_words else oov for word in words] for utt, words in data.text.items()}
    vocabulary = sorted({word for words in text.values() for word in words})
    ngrams = estimate_ngrams((text[utt] for utt in utterances), vocabulary, 2)
    _copy_lang(lang, folder)
    write_fst(folder / "G.fst", grammar_fst(usable_ngrams(ngrams, lang.words), lang.words))
    return folder


def _copy_lang(lang: LangDir, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    copy_lang_files(lang.path, folder, ("[!.]*", "phones/*"))


def _train_priors(trainer: _Trainer, data: DataDir, system: Path) -> Path:
    utt2env = data.path / "utt2env" if data.has("utt2env") else None
    inputs: dict[str, Any] = {"data": data.path, "lang": trainer.lang, "ali_dir": system, "prior_dir": system / PRIOR}
    train_auto.run(train_auto.Options(utt2env=utt2env, **inputs, **trainer.jobs))
    return system / PRIOR


def _write_folder(
    model: Path, system: Path, priors: Path, data: DataDir, lang: LangDir, has_grammar: bool, work: Path
) -> None:
    grammar = lang if has_grammar else LangDir(_with_bigram(lang, data, list(data.text), work / LANG))
    mkgraph.run(mkgraph.Options(lang=grammar.path, model_dir=system, graph=work / GRAPH))
    model.mkdir(parents=True, exist_ok=True)
    copy_system(system, model)
    if not (model / MFCC_SETTINGS).exists():
        log.warning(
            "%s has no %s; to recognise audio, copy the recipe's into the model's folder", data.path, MFCC_SETTINGS
        )
    _copy_lang(grammar, model / LANG)
    for source, name in ((work / GRAPH, GRAPH), (priors, PRIOR)):
        shutil.rmtree(model / name, ignore_errors=True)
        shutil.copytree(source, model / name, ignore=shutil.ignore_patterns("log", ".*"))


def _report(model: Path, choices: Choices, tried: dict[Kind, Tuned], words: int, seconds: float) -> None:
    columns = ("system", "held_out_wer", "held_out_words", "acoustic_scale", "insertion_penalty")
    rows = [
        (str(kind), f"{own.wer:.2f}", str(own.words), f"{own.acoustic_scale:.4f}", f"{own.insertion_penalty:g}")
        for kind, own in tried.items()
    ]
    write_tsv(model / "choices.tsv", columns, rows)
    settings = f"acoustic scale 1/{1 / choices.acoustic_scale:.0f}, insertion penalty {choices.insertion_penalty:g}"
    if tried:
        rates = ", ".join(f"{kind} {own.wer:.1f}%" for kind, own in tried.items())
        log.info("chose %s, %s; errors in %d held-out words: %s", choices.system, settings, words, rates)
    else:
        log.warning(
            "%.1f minutes leave %d words to hold out, and a choice needs %d, so these are defaults: %s, %s",
            *(seconds / 60, words, _LEAST_HELD_OUT_WORDS, choices.system, settings),
        )
