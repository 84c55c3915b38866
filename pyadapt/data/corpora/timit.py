"""TIMIT for phone recognition, through Lhotse: 48 phones, its 50 development speakers, and the core test set."""

import tempfile
from pathlib import Path
from typing import Any

from pyadapt.data.labels.marks import Mark
from pyadapt.data.utterances import Utterance
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.extras import import_extra
from pyadapt.runtime.text import read_lines, write_lines

_LABEL_SUFFIXES = (".TXT", ".WRD", ".PHN")


def download_timit(target: Path) -> Path:
    raise PyadaptError(
        f"TIMIT is licensed, so it is not downloaded to {target}; name your copy (LDC93S1) with --corpus"
    )


def prepare_timit(corpus: Path) -> dict[str, list[Utterance]]:
    """Transcripts are phones. The two sentences that every speaker reads are left out, as is usual."""
    recipe = import_extra("lhotse.recipes.timit", "corpora")
    with tempfile.TemporaryDirectory() as folder:
        audio = _lay_out_for_lhotse(corpus, Path(folder) / "data")
        try:
            manifests = recipe.prepare_timit(folder, num_phones=48)
        except (AssertionError, KeyError, ValueError, RuntimeError) as error:
            raise PyadaptError(f"{corpus}: Lhotse cannot read it ({error!r}); give a complete copy of TIMIT") from None
    return {
        part.lower(): [_utterance(each, audio[each.id]) for each in both["supervisions"]]
        for part, both in manifests.items()
    }


def _lay_out_for_lhotse(corpus: Path, view: Path) -> dict[str, Path]:
    """Lhotse reads one layout, in upper case; copies of TIMIT come in several. Return the audio by utterance."""
    files = {
        tuple(part.upper() for part in path.parts[-4:]): path for path in sorted(corpus.resolve().rglob("[!.]*.*"))
    }
    audio = {}
    for (*folders, name), path in files.items():
        stem, _, suffix = name.partition(".")
        if folders[0] not in ("TRAIN", "TEST") or suffix != "WAV" or stem.startswith("SA"):
            continue
        target = view.joinpath(*folders, name)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.symlink_to(path)
        for suffix in _LABEL_SUFFIXES:
            source = files.get((*folders, stem + suffix), path.with_suffix(suffix))
            write_lines(target.with_suffix(suffix), (line for _, line in read_lines(source)))
        audio[f"{folders[-1]}-{stem}"] = path
    if not audio:
        raise PyadaptError(f"{corpus}: has no TRAIN/<region>/<speaker>/*.WAV; give the top folder of TIMIT")
    return audio


def _utterance(supervision: Any, audio: Path) -> Utterance:
    # The glottal stop has no phone among the 48, so its frames have no label.
    phones = [Mark(item.symbol, item.start, item.end) for item in supervision.alignment["phone"] if item.symbol]
    text = " ".join(mark.label for mark in phones)
    return Utterance(
        supervision.id, supervision.speaker, text, str(audio), gender=supervision.gender, marks={"phones": phones}
    )
