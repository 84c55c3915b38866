"""Make a data directory from Lhotse manifests, a folder of audio, or another recipe's data directory.

Manifests are recordings with supervisions, or cuts; they need the extra 'corpora'. Their alignments become <name>.ctm
and their custom fields utt2<name>. Perturbed, mixed and multi-channel audio is written to <data>/wav.
A folder is flat or has a subfolder for each speaker. A transcript is a .txt, .lab or .TextGrid with its audio's name,
or a line of a list; docs/inputs.md has the other forms.
A data directory is copied, with its relative paths made absolute.
For audio that is not 16-bit WAV, wav.scp gets a command through which Kaldi can read it.

Example: pyadapt import-data --lexicon cmudict.dict recordings data/all
"""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.data.audio import kaldi_can_read
from pyadapt.data.audio_folder import FolderOptions, read_audio_folder
from pyadapt.data.from_lhotse import LhotseReader
from pyadapt.data.lexicon_dialects import LexiconFormat
from pyadapt.data.lexicons import read_lexicon
from pyadapt.data.pronouncing import check_coverage
from pyadapt.data.speaker_names import SpeakerRule
from pyadapt.data.user_corpus import corpus_manifests, is_data_dir
from pyadapt.data.utterances import Utterance, data_files, with_segment_ends
from pyadapt.data.vocabulary import Vocabulary
from pyadapt.kaldi.arpa import read_arpa
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.data_files import DATA_FILES, DataFiles
from pyadapt.kaldi.recordings import with_decoder, without_decoder
from pyadapt.kaldi.relocation import relocated
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    part: str | None = option(None, "read only the manifests that have this in their names, such as train")
    speakers: SpeakerRule = option(
        "auto",
        "a file's speaker is its top folder, its parent folder, its name's prefix, the file itself, or one for all",
    )
    tier: str | None = option(None, "the tier of TextGrids that holds the transcripts")
    verbatim: bool = option(False, "keep what looks like times, ids and sentence markers in transcript files")
    clean_text: bool = option(False, "remove punctuation from the transcripts, and put them in one letter case")
    lexicon: Path | None = option(
        None, "clean the transcripts, and spell their words as this lexicon or directory does"
    )
    lm: Path | None = option(
        None, "clean the transcripts, and spell their words as this ARPA model does, if it has them"
    )
    lexicon_format: LexiconFormat = option("auto", "'plain' takes every field after the word for a phone")
    source: Path = argument("a directory of one of the three kinds, or one manifest of cuts or supervisions")
    data: Path = argument("data directory to write")


def run(options: Options) -> None:
    if not options.source.exists():
        raise PyadaptError(f"{options.source}: no such file or directory; check the path")
    if options.source.resolve() == options.data.resolve():
        raise PyadaptError(f"{options.data}: is the source too; name another directory for the output")
    with step_output(options, options.data, replaces=(*DATA_FILES, "wav/lhotse*.wav")) as out:
        files = _read(options, out.staged)
        tables = dict(files.tables)
        if "wav.scp" in tables:
            tables["wav.scp"] = {key: _for_kaldi(without_decoder(source)) for key, source in tables["wav.scp"].items()}
        if "text" in tables and (options.lexicon or options.lm or options.clean_text):
            tables["text"] = _cleaned(dict(tables["text"]), options)
        replace(files, tables=tables).write(out.staged)
    utt2spk = files.tables["utt2spk"]
    log.info("%s: %d utterances of %d speakers", options.data, len(utt2spk), len(set(utt2spk.values())))


def _read(options: Options, staged: Path) -> DataFiles:
    source = options.source
    manifests = corpus_manifests(source, options.part)
    if options.part and not manifests:
        raise PyadaptError(f"{source}: has no supervisions or cuts with '{options.part}' in their name; correct --part")
    if not options.part and is_data_dir(source):
        return with_segment_ends(relocated(DataFiles.read(DataDir(source).path), source))
    if manifests:
        log.info("reading %s", some(manifests))
        utterances = LhotseReader(staged / "wav", options.data.resolve() / "wav").read(manifests)
    else:
        utterances = _in_folder(options)
    if not utterances:
        raise PyadaptError(f"{source}: has no utt2spk, no Lhotse supervisions or cuts, and no audio; check the path")
    if all(utt.text is None for utt in utterances):
        log.warning("%s has no transcripts, so it can be recognised but not trained on or scored", source)
    return data_files(utterances)


def _in_folder(options: Options) -> list[Utterance]:
    folder = read_audio_folder(options.source, FolderOptions(options.speakers, options.tier, options.verbatim))
    if folder.failures or (folder.empty and not folder.utterances):
        raise PyadaptError((folder.failures or folder.empty)[0].cause)
    if folder.empty:
        names = some(failure.name for failure in folder.empty)
        log.warning("left out %d files with empty transcripts: %s; %s", len(folder.empty), names, folder.empty[0].cause)
    if folder.untranscribed:
        log.warning("%s", folder.untranscribed[0][1].cause)
    return folder.utterances + [utt for utt, _ in folder.untranscribed]


def _for_kaldi(source: str) -> str:
    return source if kaldi_can_read(source) else with_decoder(source)


def _cleaned(texts: dict[str, str], options: Options) -> dict[str, str]:
    listed = (
        {entry.word for entry in read_lexicon(options.lexicon, options.lexicon_format)} if options.lexicon else None
    )
    vocabulary = Vocabulary.for_texts(texts.values()) if listed is None else Vocabulary(listed)
    modelled = Vocabulary(word for (word,) in read_arpa(options.lm)[0]) if options.lm else None
    words = {utt: (modelled if modelled and listed is None else vocabulary).words(text) for utt, text in texts.items()}
    counts = Counter(word for each in words.values() for word in each)
    if listed is not None:
        missing = Counter({word: count for word, count in counts.items() if word not in listed})
        check_coverage(missing, counts.total(), options.lexicon)
    spelling = {word: modelled.spelling(word) or modelled.in_case(word) if modelled else word for word in counts}
    return {utt: " ".join(spelling[word] for word in each) for utt, each in words.items()}
