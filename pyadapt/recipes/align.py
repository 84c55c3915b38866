"""From a corpus to TextGrids, with a model that is given or that is trained on the way."""

import json
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyadapt
from pyadapt.aligning.cutting import cut_long
from pyadapt.aligning.learning import adapt_to_marks, plan_marks, views_of
from pyadapt.aligning.marks import MarkPlan
from pyadapt.aligning.model import DICT, AlignmentModel, open_alignment_model, write_alignment_model
from pyadapt.aligning.passage import Alignment, Passage, with_speaker_means
from pyadapt.aligning.speaker import SpeakerAligner
from pyadapt.aligning.speller import Speller
from pyadapt.aligning.training import train_aligner
from pyadapt.data.lexicons import read_lexicon, spell
from pyadapt.data.pronouncing import Pronounced, pronounce
from pyadapt.data.user_corpus import UserCorpus
from pyadapt.data.vocabulary import Vocabulary
from pyadapt.kaldi.dict_dir import Pronunciation
from pyadapt.pretrained.models import PretrainedModel
from pyadapt.recipes.results import KEPT, REPORT, OutputFolder
from pyadapt.recipes.spoken_corpus import (
    GUESSES,
    CorpusOptions,
    SpokenCorpus,
    SpokenUtterance,
    aligner_mfcc,
    announced,
    digest,
)
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.options import option
from pyadapt.runtime.workspace import open_workspace

_MOST_CHANGE = 0.1  # of the speech, with which the last run's model still serves
_FAILURES_SHOWN = 10
_TRAINED_ON = "trained_on.json"


@dataclass(frozen=True, kw_only=True)
class AlignCorpusOptions(CorpusOptions):
    model: Path | None = option(
        None, "a folder from train, a Kaldi model directory, or an MFA zip; else one is trained"
    )
    lang: Path | None = option(None, "lang directory of a Kaldi model directory")
    mfcc_config: Path | None = option(None, "how a Kaldi model's features are made, if its directory does not say")


def align_corpus(options: AlignCorpusOptions, path: Path, out: Path) -> None:
    if not options.model and (options.lang or options.mfcc_config):
        raise PyadaptError("--lang and --mfcc-config describe a model; give --model, or leave them out")
    if out.exists() and not out.is_dir():
        raise PyadaptError(f"{out}: is a file, where the TextGrids are to go; name another path")
    given = options.model and open_alignment_model(options.model, options.lang, None, options.mfcc_config)
    created = not out.exists()
    try:
        with open_workspace(out / KEPT, "align") as work:
            corpus = options.read(path, work.scratch / "audio")
            pronounced = _pronounce(options, corpus, given[1] if given else None)
            mfcc = given[0].mfcc if given else aligner_mfcc(corpus)
            spoken = SpokenCorpus(corpus, pronounced.words, mfcc, work.path / "cepstra")
        results = OutputFolder(out, [path, *filter(None, [options.marks])])
        with open_workspace(out / KEPT, "align"):
            if options.marks:
                spoken.add_marks(options.marks, results.untouched())
            write_guesses(pronounced, out, options)
            _align(spoken, pronounced.lexicon, given[0] if given else None, out, results)
    finally:
        if created:
            with suppress(OSError):
                out.rmdir()  # only if nothing was done


def _pronounce(options: AlignCorpusOptions, corpus: UserCorpus, source: PretrainedModel | None) -> Pronounced:
    texts = {utt.id: utt.text or "" for utt in corpus.utterances}
    lexicon = read_lexicon(options.lexicon, options.lexicon_format) if options.lexicon else None
    if source and lexicon:
        lexicon = source.phone_set.usable(lexicon, options.lexicon)
    elif source:
        lexicon = source.lexicon
        if source.spells:  # then no word needs a guess
            known = Vocabulary(entry.word for entry in lexicon)
            new = {word for text in texts.values() for word in known.words(text) if word not in known}
            lexicon = [*lexicon, *(Pronunciation(word, spell(word)) for word in sorted(new))]
    return pronounce(texts, lexicon, options.guesses)


def write_guesses(pronounced: Pronounced, folder: Path, options: CorpusOptions) -> None:
    """A file that the user may have corrected in place is set aside, unless this run reads it."""
    path = folder / GUESSES
    if not pronounced.guesses:
        return
    with atomic_file(path) as temporary:
        pronounced.write_guesses(temporary)
        is_read = options.guesses and options.guesses.resolve() == path.resolve()
        if (
            path.exists()
            and not is_read
            and not set(path.read_bytes().splitlines()) <= set(temporary.read_bytes().splitlines())
        ):
            log.info("the earlier %s is kept as %s", GUESSES, shutil.copyfile(path, folder / f"{GUESSES}.bak"))
    log.info("%s lists the guessed pronunciations; correct any, and pass it as --guesses", path)


def _align(
    corpus: SpokenCorpus, lexicon: list[Pronunciation], given: AlignmentModel | None, out: Path, results: OutputFolder
) -> None:
    model = given or _own_model(corpus, lexicon, out / KEPT / "model")
    if not given:
        lexicon = _with_numbers_of(read_lexicon(out / KEPT / "model" / DICT), lexicon)
    lexicon = [model.sayable(entry) for entry in lexicon]
    speller, plan = Speller(model, lexicon), MarkPlan()
    if marked := _marked_passages(corpus, model, speller):
        if given:
            model, plan = adapt_to_marks(model, speller, marked)
        else:
            plan = plan_marks(views_of(model, speller, marked), speller, marked)

    ways: dict[str, list[Pronunciation]] = {}
    for entry in lexicon:
        ways.setdefault(entry.word, []).append(entry)
    by_name: dict[str, list[SpokenUtterance]] = {}
    for each in corpus.entries:
        by_name.setdefault(each.utterance.name, []).append(each)
    common = digest(pyadapt.__version__, model.acoustic.fingerprint, model.correction.weights, plan)
    inputs = {
        name: digest(common, *((*_content(each, ways), each.speaker, each.utterance.tier) for each in own))
        for name, own in by_name.items()
    }
    stale = {name for name in by_name if not results.is_current(name, inputs[name])}
    kept = f"; {len(by_name) - len(stale)} have not changed" if len(stale) < len(by_name) else ""
    log.info("aligning %d recordings%s", len(stale), kept)
    aligner, done = SpeakerAligner(model, speller, plan), dict[str, list[tuple[SpokenUtterance, Alignment]]]()
    speakers = [own for own in corpus.by_speaker().values() if any(each.utterance.name in stale for each in own)]
    try:
        aligned = (pair for own in speakers for pair in _align_speaker(corpus, own, stale, model, aligner))
        for _, (each, alignment) in zip(
            announced([each for name in stale for each in by_name[name]], "aligning"), aligned
        ):
            name = each.utterance.name
            done.setdefault(name, []).append((each, alignment))
            if len(done[name]) == len(by_name[name]):
                results.add(name, inputs[name], done.pop(name), corpus.audio[name].seconds)
        failed = results.report(set(by_name), corpus.failures)
    finally:
        results.save()
    for name, cause in failed[:_FAILURES_SHOWN]:
        log.warning("%s failed: %s", name, cause)
    total = len(by_name.keys() | corpus.failures.keys())
    if len(failed) == total:
        raise PyadaptError(f"no recording could be aligned; {out / REPORT} has the causes")
    log.info("%d of %d recordings are aligned in %s; %s lists the worst first", total - len(failed), total, out, REPORT)


def _align_speaker(
    corpus: SpokenCorpus,
    entries: list[SpokenUtterance],
    stale: set[str],
    model: AlignmentModel,
    aligner: SpeakerAligner,
) -> list[tuple[SpokenUtterance, Alignment]]:
    pairs = list(zip(entries, with_speaker_means(corpus.passages(entries), model.mean_prior)))
    wanted = [pair for pair in pairs if pair[0].utterance.name in stale]
    others = [passage for each, passage in pairs if each.utterance.name not in stale]
    return list(zip((each for each, _ in wanted), aligner.align([passage for _, passage in wanted], others)))


def _marked_passages(corpus: SpokenCorpus, model: AlignmentModel, speller: Speller) -> list[Passage]:
    return [
        piece
        for own in corpus.by_speaker().values()
        if any(each.is_marked for each in own)
        for passage in with_speaker_means(corpus.passages(own), model.mean_prior)
        if passage.is_marked and len(passage.cepstra)
        for piece in cut_long(model, speller, passage)[0]
        if piece.is_marked
    ]


def _content(entry: SpokenUtterance, ways: dict[str, list[Pronunciation]]) -> tuple[object, ...]:
    spoken = [(word, sorted((way.phones, way.probability) for way in ways[word])) for word in entry.words]
    return entry.sound, entry.utterance.start, spoken, entry.marked_times


def _own_model(corpus: SpokenCorpus, lexicon: Sequence[Pronunciation], folder: Path) -> AlignmentModel:
    """The last run's, if the marks and the phones are the same and little else has changed."""
    ways: dict[str, list[Pronunciation]] = {}
    for entry in lexicon:
        ways.setdefault(entry.word, []).append(entry)
    seconds = {digest(*_content(each, ways)): each.seconds for each in corpus.entries}
    phones = sorted({phone for entry in lexicon for phone in entry.phones})
    settings = digest(
        pyadapt.__version__, corpus.mfcc, [(each.sound, each.marked_times) for each in corpus.entries if each.is_marked]
    )
    with suppress(OSError, ValueError, KeyError, TypeError, PyadaptError):
        earlier = json.loads((folder / _TRAINED_ON).read_bytes())
        changed = sum(seconds[each] for each in seconds.keys() - set(earlier["utterances"]))
        is_alike = earlier["settings"] == settings and set(phones) <= set(earlier["phones"])
        if is_alike and changed <= _MOST_CHANGE * sum(seconds.values()):
            model = open_alignment_model(folder)[0]
            log.info("the last run's model still serves; to train again, delete %s", folder.parent)
            return model
    trained = train_aligner(corpus.training_passages(), lexicon, corpus.mfcc)
    shutil.rmtree(folder, ignore_errors=True)
    write_alignment_model(folder, trained.model, trained.lexicon, trained.lexicon)
    with atomic_file(folder / _TRAINED_ON) as temporary:
        temporary.write_text(json.dumps({"settings": settings, "phones": phones, "utterances": list(seconds)}))
    return open_alignment_model(folder)[0]


def _with_numbers_of(trained: Sequence[Pronunciation], lexicon: Sequence[Pronunciation]) -> list[Pronunciation]:
    """With the probabilities that training estimated, where it had the same entry."""
    known = {(entry.word, entry.phones): entry for entry in trained}
    return [known.get((entry.word, entry.phones), entry) for entry in lexicon]
