"""Read a data directory. Its files may be unsorted, and `spk2utt` may be missing."""

import re
import unicodedata
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import Table, read_table, split_fields
from pyadapt.runtime.workspace import check_finished

# White space that looks like a word break and is none to Kaldi.
FOREIGN_SPACE = re.compile(r"[^\S \t]")


def read_transcripts(path: Path) -> dict[str, list[str]]:
    table = read_table(path)
    for key, words in table.items():
        if match := FOREIGN_SPACE.search(f"{key} {words}"):
            name = unicodedata.name(match[0], "a control character")
            raise PyadaptError(
                f"{table.where(key)}: has U+{ord(match[0]):04X} ({name}), which is not a word break; "
                "fix_data_dir.sh makes it a space"
            )
    return {key: split_fields(words) for key, words in table.items()}


def invert(owner_of: Mapping[str, str]) -> dict[str, list[str]]:
    """From utt2spk to spk2utt. Owners come in the order of their first member."""
    members: dict[str, list[str]] = {}
    for member, owner in owner_of.items():
        members.setdefault(owner, []).append(member)
    return members


class DataDir:
    def __init__(self, path: Path, *, rewriting: bool = False) -> None:
        """A step that is `rewriting` the directory must be able to run again after a kill left it unfinished."""
        if not path.is_dir():
            raise PyadaptError(f"{path}: no such data directory; check the path")
        if not rewriting:
            check_finished(path)
        self.path = path
        # Code-point order is the byte order of UTF-8, which is Kaldi's.
        self.utt2spk = dict(sorted(read_table(path / "utt2spk", fields=1).items()))
        if not self.utt2spk:
            raise PyadaptError(f"{path / 'utt2spk'}: lists no utterances; add one line for each")

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def table(self, name: str, made_by: str = "", fields: int | None = None) -> Table:
        if made_by and not self.has(name):
            raise PyadaptError(f"{self.path / name}: no such file; run {made_by} first")
        return read_table(self.path / name, fields)

    @cached_property
    def spk2utt(self) -> dict[str, list[str]]:
        return invert(self.utt2spk)

    @cached_property
    def text(self) -> dict[str, list[str]]:
        """Without Sphinx's sentence markers, which nobody speaks."""
        text = read_transcripts(self.path / "text")
        if marked := [utt for utt, words in text.items() if "<s>" in words or "</s>" in words]:
            log.info("%s: <s> and </s> are not taken for words, in %s", self.path / "text", some(marked))
        return text | {utt: [word for word in text[utt] if word not in ("<s>", "</s>")] for utt in marked}

    def utterances_in(self, table: Mapping[str, object], name: str) -> list[str]:
        """The utterances that the file `name` covers. Those that it lacks are reported."""
        missing = [utt for utt in self.utt2spk if utt not in table]
        if len(missing) == len(self.utt2spk):
            raise PyadaptError(f"{self.path / name}: has none of the utterances in utt2spk; make the two agree")
        if missing:
            log.warning("%s lacks %d utterances, which are skipped: %s", self.path / name, len(missing), some(missing))
        if extra := [utt for utt in table if utt not in self.utt2spk]:
            log.warning("%s has %d ids that utt2spk lacks, skipped: %s", self.path / name, len(extra), some(extra))
        return [utt for utt in self.utt2spk if utt in table]

    def utterance_map(self, path: Path) -> dict[str, str]:
        """A file like `utt2env`, which must cover every utterance."""
        table = read_table(path, fields=1)
        if missing := [utt for utt in self.utt2spk if utt not in table]:
            raise PyadaptError(f"{path}: has no line for {some(missing)} of {self.path}; add one for each utterance")
        return {utt: table[utt] for utt in self.utt2spk}

    @cached_property
    def utt2group(self) -> dict[str, str]:
        """The units that hold-outs and bootstraps keep together: `utt2group`, or else speakers, joined wherever
        `utt2uniq` says that two of them share a recording."""
        groups = self.utterance_map(self.path / "utt2group") if self.has("utt2group") else self.utt2spk
        if not self.has("utt2uniq"):
            return groups
        leader = {group: group for group in groups.values()}

        def find(group: str) -> str:
            while leader[group] != group:
                leader[group] = leader[leader[group]]
                group = leader[group]
            return group

        for copies in invert(self.utterance_map(self.path / "utt2uniq")).values():
            for copy in copies[1:]:
                first, second = sorted((find(groups[copies[0]]), find(groups[copy])))
                leader[second] = first
        return {utt: find(group) for utt, group in groups.items()}


def split_speakers(spk2utt: Mapping[str, list[str]], jobs: int) -> list[list[str]]:
    """The speakers of each job, exactly as Kaldi's `split_data.sh` deals them: equal numbers of speakers first, then
    each border moves by one speaker for as long as that evens out the utterances on its two sides."""
    speakers = list(spk2utt)
    before = [0]
    for speaker in speakers:
        before.append(before[-1] + len(spk2utt[speaker]))
    borders = [-(-job * len(speakers) // jobs) for job in range(jobs + 1)]

    def imbalance(border: int, at: int) -> int:
        return abs(2 * before[at] - before[borders[border - 1]] - before[borders[border + 1]])

    moved = True
    while moved:
        moved = False
        for job in range(jobs):
            for border, step in ((job + 1, -1), (job, 1)):
                at = borders[border]
                movable = 0 < border < jobs and borders[job] < borders[job + 1]
                if movable and imbalance(border, at + step) < imbalance(border, at):
                    borders[border] += step
                    moved = True
    return [speakers[first:last] for first, last in pairwise(borders)]


def split_utterances(data: DataDir, jobs: int) -> list[list[str]]:
    """Each job's utterances, speaker by speaker. There are fewer jobs than asked if there are fewer speakers."""
    if jobs > len(data.spk2utt):
        log.info("%s has %d speakers, so there are that many jobs, not %d", data.path, len(data.spk2utt), jobs)
    shares = split_speakers(data.spk2utt, min(jobs, len(data.spk2utt)))
    return [[utt for speaker in share for utt in data.spk2utt[speaker]] for share in shares]
