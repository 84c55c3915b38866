"""Lay out NLTK's sample of TIMIT for egs/timit_sample.

usage: prepare.py <data> [<corpus>]     without <corpus>, it is downloaded

recordings/   audio, and the prompts as they were typed       lexicon.txt   timitdic.txt without stress marks
marks/        TextGrids of the four marked speakers           words/        every speaker's word marks
all/, unmarked/   data directories that say whose boundaries are scored
phones/       a data directory with 48 phones as its words, phones.ctm, and the speakers of each fold
"""

import re
import sys
from dataclasses import replace
from pathlib import Path

from pyadapt.data.corpora.download import download_zip
from pyadapt.data.labels.columns import read_timit
from pyadapt.data.labels.marks import Mark
from pyadapt.data.labels.textgrid import write_textgrid
from pyadapt.data.utterances import Utterance, data_files
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines, read_text, write_lines

URL = "https://raw.githubusercontent.com/nltk/nltk_data/gh-pages/packages/corpora/timit.zip"
MARKED_REGIONS = ("dr1", "dr5")
FOLDS = 4
PAUSES = ("h#", "pau", "epi")
ALLOPHONES = {"hv": "hh", "ux": "uw", "ax-h": "ax", "nx": "n"}  # that the dictionary never writes
# Lee and Hon (1989). The glottal stop has no phone among the 48.
TO_48 = {**ALLOPHONES, "axr": "er", "em": "m", "eng": "ng", "h#": "sil", "pau": "sil", "q": ""}
TO_48 |= dict.fromkeys(("pcl", "tcl", "kcl"), "cl") | dict.fromkeys(("bcl", "dcl", "gcl"), "vcl")


def dictionary_phones(marks: list[Mark]) -> list[Mark]:
    """In the dictionary's phones, which have no closures: a stop begins where its closure does."""
    joined: list[Mark] = []
    for before, mark in zip(["", *(each.label for each in marks)], marks):
        releases = {"dcl": ("d", "jh"), "tcl": ("t", "ch")}.get(before, (before[:1],))
        if before.endswith("cl") and mark.label in releases:
            joined[-1] = replace(mark, start=joined[-1].start)
        elif mark.label not in (*PAUSES, "q"):
            joined.append(replace(mark, label=ALLOPHONES.get(mark.label, mark.label.removesuffix("cl"))))
    return joined


def write_lexicon(corpus: Path, path: Path) -> None:
    entries = (line.split(None, 1) for _, line in read_lines(corpus / "timitdic.txt") if not line.startswith(";"))
    write_lines(path, (f"{word.partition('~')[0]}\t{re.sub('[/0-9]', '', phones)}" for word, phones in entries))


def write_data(directory: Path, utterances: list[Utterance]) -> None:
    directory.mkdir(exist_ok=True)
    data_files(utterances).write(directory)


def main(data: Path, corpus: Path) -> None:
    recordings = sorted(corpus.resolve().glob("dr*/*.wav"))
    if not recordings:
        raise PyadaptError(f"{corpus}: has no dr*/*.wav; give the folder that has timitdic.txt")
    spoken, spelled = [], []
    for audio in recordings:
        speaker = audio.parent.name
        name = Path(speaker, f"{speaker}-{audio.stem}")  # MFA finds marks by the file's name alone
        _, samples, prompt = read_text(audio.with_suffix(".txt")).split(None, 2)
        words, phones = (read_timit(audio.with_suffix(suffix)) for suffix in (".wrd", ".phn"))
        for folder, suffix in (("recordings", ".wav"), ("words", ".wrd")):
            link = data / folder / name.with_suffix(suffix)
            link.parent.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.symlink_to(audio.with_suffix(suffix))
        write_lines(data / "recordings" / name.with_suffix(".lab"), [prompt.strip()])
        if speaker.startswith(MARKED_REGIONS):
            (data / "marks" / speaker).mkdir(parents=True, exist_ok=True)
            tiers = {"words": words, "phones": dictionary_phones(phones)}
            write_textgrid(data / "marks" / name.with_suffix(".TextGrid"), tiers, int(samples) / 16000)
        spoken.append(Utterance(name.name, speaker, None, str(audio)))
        if not audio.stem.startswith("sa"):  # everyone reads these two, so they would leak into the test
            marks = [replace(mark, label=label) for mark in phones if (label := TO_48.get(mark.label, mark.label))]
            spelled.append(replace(spoken[-1], text=" ".join(mark.label for mark in marks), marks={"phones": marks}))
    write_lexicon(corpus, data / "lexicon.txt")
    write_data(data / "all", spoken)
    write_data(data / "unmarked", [utt for utt in spoken if not utt.speaker.startswith(MARKED_REGIONS)])
    write_data(data / "phones", spelled)
    speakers = sorted({utt.speaker for utt in spoken})
    for fold in range(FOLDS):  # neighbours are a woman and a man of one region
        tested = [speaker for place, speaker in enumerate(speakers) if place // 2 % FOLDS == fold]
        write_lines(data / f"test{fold + 1}.list", tested)
        write_lines(data / f"train{fold + 1}.list", (speaker for speaker in speakers if speaker not in tested))


if __name__ == "__main__":
    try:
        given = sys.argv[2] if len(sys.argv) > 2 else ""
        main(Path(sys.argv[1]), Path(given) if given else download_zip(URL, Path(sys.argv[1], "download")))
    except PyadaptError as error:
        sys.exit(f"{sys.argv[0]}: error: {error}")
