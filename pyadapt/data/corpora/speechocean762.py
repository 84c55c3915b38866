"""speechocean762 (Zhang et al., Interspeech 2021): English read by 250 speakers of Mandarin, half of them children."""

from pathlib import Path

from pyadapt.data.corpora.download import download_zip
from pyadapt.data.utterances import Utterance
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_table

# The makers' own repository. OpenSLR 101 has the same files.
_URL = "https://github.com/jimbozhang/speechocean762/archive/HEAD.zip"


def download_speechocean762(target: Path) -> Path:
    return download_zip(_URL, target)


def prepare_speechocean762(corpus: Path) -> dict[str, list[Utterance]]:
    if not (corpus / "train/wav.scp").is_file():
        raise PyadaptError(f"{corpus}: has no train/wav.scp; give the top folder of speechocean762")
    return {part: _read_part(corpus.resolve(), part) for part in ("train", "test")}


def _read_part(corpus: Path, part: str) -> list[Utterance]:
    tables = {
        name: read_table(corpus / part / name) for name in ("wav.scp", "text", "utt2spk", "spk2gender", "spk2age")
    }

    def entry(name: str, key: str) -> str:
        if key not in tables[name]:
            raise PyadaptError(f"{corpus / part / name}: has no line for '{key}'; get the corpus again")
        return tables[name][key]

    utterances = []
    for utt, audio in tables["wav.scp"].items():
        speaker = entry("utt2spk", utt)
        gender, fields = entry("spk2gender", speaker), {"age": entry("spk2age", speaker)}
        utterances.append(
            Utterance(utt, speaker, entry("text", utt), str(corpus / audio), gender=gender, fields=fields)
        )
    return utterances
