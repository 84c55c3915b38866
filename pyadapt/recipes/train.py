"""From a corpus to a model folder: the best recogniser, and in `aligner/` the model that aligns best."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pyadapt
from pyadapt.aligning.cutting import cut_long
from pyadapt.aligning.model import ALIGNER, write_alignment_model
from pyadapt.aligning.passage import with_speaker_means
from pyadapt.aligning.speller import Speller
from pyadapt.aligning.training import Trained, train_aligner
from pyadapt.data.lexicons import OOV_WORD, read_lexicon
from pyadapt.data.mfcc import MfccConfig
from pyadapt.data.pronouncing import pronounce
from pyadapt.data.utterances import Utterance, data_files
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.kaldi.dict_writer import write_dictionary
from pyadapt.kaldi.program_options import MFCC_SETTINGS
from pyadapt.pretrained.models import FOLDER_FILES, GRAPH, LEXICON
from pyadapt.recipes.align import write_guesses
from pyadapt.recipes.best_system import train_best_system
from pyadapt.recipes.spoken_corpus import CorpusOptions, SpokenCorpus, aligner_mfcc, digest
from pyadapt.runtime.console import log
from pyadapt.runtime.options import JobOptions, option
from pyadapt.runtime.text import write_lines
from pyadapt.runtime.tsv import write_tsv
from pyadapt.runtime.workspace import Workspace
from pyadapt.steps import compute_cmvn_stats, make_mfcc, prepare_lang, train_deltas, train_mono
from pyadapt.training.sizing import model_sizes

_FAILURES, _STAMP = "failures.tsv", ".trained_on"
_FAILURES_SHOWN = 10
MODEL_FILES = (*FOLDER_FILES, LEXICON, _FAILURES, f"{ALIGNER}/**/*")


class AlreadyTrained(Exception):
    """The folder has the model of just these inputs. Raised, so that the workspace replaces nothing."""


@dataclass(frozen=True, kw_only=True)
class TrainOptions(CorpusOptions, JobOptions):
    nj: int = option(1, "number of jobs that train the recogniser", low=1)


def train_model(options: TrainOptions, path: Path, out: Workspace) -> None:
    corpus = options.read(path, out.scratch / "audio")
    lexicon = read_lexicon(options.lexicon, options.lexicon_format) if options.lexicon else None
    pronounced = pronounce({utt.id: utt.text or "" for utt in corpus.utterances}, lexicon, options.guesses)
    spoken = SpokenCorpus(corpus, pronounced.words, aligner_mfcc(corpus), out.scratch / "cepstra")
    if options.marks:
        spoken.add_marks(options.marks)
    spoken_parts = (
        (each.utterance.id, each.speaker, each.words, each.sound, each.marked_times) for each in spoken.entries
    )
    inputs = digest(pyadapt.__version__, pronounced.lexicon, lexicon, *spoken_parts)
    if _stamp(out.path, inputs) == _read(out.path / _STAMP).decode(errors="replace").strip():
        raise AlreadyTrained
    trained = train_aligner(spoken.training_passages(), pronounced.lexicon, spoken.mfcc, lexicon or ())
    used = {entry.word for entry in trained.lexicon}
    whole = [*trained.lexicon, *(entry for entry in lexicon or () if entry.word not in used)]
    write_alignment_model(out.staged / ALIGNER, trained.model, trained.lexicon, whole)
    if lexicon:
        write_lines(out.staged / LEXICON, (f"{entry.word}\t{' '.join(entry.phones)}" for entry in whole))
    utterances = _short_utterances(spoken, trained)
    log.addFilter(_is_for_users)
    try:
        _train_recognizer(utterances, spoken.mfcc.sample_frequency, trained, options, out)
    finally:
        log.removeFilter(_is_for_users)
    write_lines(out.staged / _STAMP, [_stamp(out.staged, inputs)])
    write_guesses(pronounced, out.path, options)
    if failures := sorted((name, "; ".join(causes)) for name, causes in spoken.failures.items()):
        write_tsv(out.staged / _FAILURES, ("file", "cause"), failures)
        for name, cause in failures[:_FAILURES_SHOWN]:
            log.warning("%s: %s", name, cause)
        log.warning(
            "%s lists the %d recordings that are left out, wholly or in part", out.path / _FAILURES, len(failures)
        )


def _stamp(model: Path, inputs: str) -> str:
    """Changes with the inputs, and if a part of the model is removed or replaced."""
    return digest(
        inputs, *(_read(model / name) for name in ("final.mdl", f"{ALIGNER}/final.mdl", f"{GRAPH}/words.txt"))
    )


def _read(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


def _is_for_users(record: logging.LogRecord) -> bool:
    """The steps speak of iterations, pdfs and scratch directories. The recipes say what stage has been reached."""
    return record.levelno == logging.DEBUG or Path(record.pathname).parent == Path(__file__).parent


def _short_utterances(corpus: SpokenCorpus, trained: Trained) -> list[Utterance]:
    """Segments of the recordings, with the words as the lexicon spells them."""
    speller, utterances = Speller(trained.model, trained.lexicon), []
    for entries in corpus.by_speaker().values():
        for entry, passage in zip(entries, with_speaker_means(corpus.passages(entries), trained.model.mean_prior)):
            pieces, problems = cut_long(trained.model, speller, passage)
            own = replace(entry.utterance, recording=entry.utterance.recording or entry.utterance.id, marks={})
            if problems:
                corpus.failures.setdefault(own.name, []).extend(problems)
            utterances += [
                replace(own, id=piece.name, text=" ".join(piece.words), start=piece.start, end=piece.end)
                for piece in pieces
            ]
    return utterances


def _train_recognizer(
    utterances: Sequence[Utterance], rate: float, trained: Trained, options: TrainOptions, out: Workspace
) -> None:
    data, words, lang, mono, tri = (out.scratch / name for name in ("data", "dict", "lang", "mono", "tri"))
    nj, cmd = min(options.nj, len({utt.speaker for utt in utterances})), options.cmd
    log.info("training the recogniser: features and monophones")
    for folder in (data, words):
        folder.mkdir(exist_ok=True)
    data_files(utterances).write(data)
    MfccConfig(rate, allow_downsample=True, allow_upsample=True, use_energy=False).write(out.scratch)
    make_mfcc.run(
        make_mfcc.Options(data=data, mfcc_config=out.scratch / MFCC_SETTINGS, find_speech=True, nj=nj, cmd=cmd)
    )
    compute_cmvn_stats.run(compute_cmvn_stats.Options(data=data))

    phone_set = trained.model.phone_set
    entries = {(entry.word, entry.phones): entry for entry in trained.lexicon}
    entries.setdefault((OOV_WORD, (phone_set.unknown,)), Pronunciation(OOV_WORD, (phone_set.unknown,)))
    write_dictionary(words, phone_set.dictionary(list(entries.values())), phone_set.pause_probability)
    prepare_lang.run(prepare_lang.Options(dict_dir=words, oov_word=OOV_WORD, tmp=out.scratch / "tmp", lang=lang))

    sizes = model_sizes(sum(utt.end - utt.start for utt in utterances))
    train_mono.run(train_mono.Options(data=data, lang=lang, dir=mono, totgauss=sizes.mono_gaussians, nj=nj, cmd=cmd))
    log.info("training the recogniser: triphones")
    train_deltas.run(
        train_deltas.Options(
            leaves=sizes.leaves, gaussians=sizes.gaussians, data=data, lang=lang, ali_dir=mono, dir=tri, nj=nj, cmd=cmd
        )
    )
    train_best_system(data, lang, tri, out.staged, work=out.scratch / "systems", nj=nj, cmd=cmd)
