"""What is done to references and hypotheses before they are compared: pyadapt's own rule, or a recipe's."""

import filecmp
import os
import re
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines, split_fields
from pyadapt.scoring.recipe_script import script_text

Transcripts = Mapping[str, list[str]]

_TIMIT_MAP = Path("conf/phones.60-48-39.map")
_SED_DELETION = re.compile(r"\bs([:/|])\\?(<\w+)\\?>\1\1g")


@dataclass(frozen=True)
class Filter:
    dropped: frozenset[str] = frozenset()
    folded: Mapping[str, str] = field(default_factory=dict)
    program: Path | None = None  # reads and writes lines of an id and its words

    def apply(self, transcripts: Transcripts) -> dict[str, list[str]]:
        if self.program:
            transcripts = _through(self.program, transcripts)
        return {
            key: [self.folded.get(word, word) for word in words if word not in self.dropped]
            for key, words in transcripts.items()
        }

    def __str__(self) -> str:
        done = [
            f"through {self.program}" if self.program else "",
            f"folded by {_TIMIT_MAP}" if self.folded else "",
            f"without {' '.join(sorted(self.dropped))}" if self.dropped else "",
        ]
        return ", ".join(filter(None, done)) or "as they are"


@dataclass(frozen=True)
class Rules:
    references: Filter
    hypotheses: Filter

    def __str__(self) -> str:
        if self.references == self.hypotheses:
            return f"references and hypotheses {self.references}"
        return f"references {self.references}; hypotheses {self.hypotheses}"


def own_rules(graph: LangDir, data_dir: Path) -> Rules:
    """The OOV word is dropped from both sides."""
    both = Filter(_oov_words(graph, data_dir))
    return Rules(both, both)


def recipe_rules(graph: LangDir, data_dir: Path) -> Rules:
    """Those of the recipe in the current directory. Where it has a scoring script, only what that drops is dropped."""
    script = script_text()
    folded = _timit_folding() if script and "timit_norm_trans.pl" in script and _TIMIT_MAP.is_file() else {}
    ours = script is None or "pyadapt" in script or "steps_py" in script
    filters = []
    for side in ("ref", "hyp"):
        names = (Path(f"local/wer_{side}_filter"), Path("local/wer_output_filter"))
        program = next((path for path in names if path.is_file() and os.access(path, os.X_OK)), None)
        lines = [line for line in (script or "").splitlines() if ("/text" in line) == (side == "ref")]
        deleted = frozenset(f"{word}>" for line in lines for _, word in _SED_DELETION.findall(line))
        filters.append(Filter(_oov_words(graph, data_dir) if ours else deleted, folded, program))
    return Rules(*filters)


def _oov_words(graph: LangDir, data_dir: Path) -> frozenset[str]:
    """Kaldi's graph directories do not record the word, so a lang directory with the same words is asked."""
    if (graph.path / "oov.int").exists():
        return frozenset([graph.word_names[graph.oov]])
    for folder in (data_dir.absolute().parent, Path("data"), Path()):
        for lang in sorted(path.parent for path in folder.glob("*/oov.int")):
            if (lang / "words.txt").is_file() and filecmp.cmp(lang / "words.txt", graph.path / "words.txt", False):
                return frozenset([graph.word_names[LangDir(lang).oov]])
    return frozenset(word for word in graph.words if word.lower() == "<unk>")


def _timit_folding() -> dict[str, str]:
    rows = (split_fields(line) for _, line in read_lines(_TIMIT_MAP))
    return {row[1]: row[2] for row in rows if len(row) == 3}


def _through(program: Path, transcripts: Transcripts) -> Transcripts:
    text = "".join(f"{key} {' '.join(words)}\n" for key, words in transcripts.items())
    # By the shell, as in Kaldi, since a filter need not start with #!.
    done = subprocess.run(["bash", "-c", str(program)], input=text.encode(), capture_output=True, check=False)
    if done.returncode:
        said = " ".join(done.stderr.decode(errors="replace").split())[-300:] or "no message"
        raise PyadaptError(f"{program} ended with status {done.returncode} ({said}); fix it, then run pyadapt score")
    rows = filter(None, map(split_fields, done.stdout.decode(errors="replace").split("\n")))
    filtered = {key: words for key, *words in rows}
    if strangers := filtered.keys() - transcripts.keys():
        raise PyadaptError(f"{program} wrote the unknown id '{min(strangers)}'; make it leave each line's id as it is")
    return filtered
