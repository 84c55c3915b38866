import tarfile

import pytest

from pyadapt.data.corpora import mini_librispeech
from pyadapt.data.corpora.mini_librispeech import download_mini_librispeech, prepare_mini_librispeech
from pyadapt.runtime.errors import PyadaptError


def write_part(root, part, speakers):
    for speaker in speakers:
        (chapter := root / part / str(speaker) / "7").mkdir(parents=True)
        (chapter / f"{speaker}-7.trans.txt").write_text(f"{speaker}-7-0000 CALL ME\n{speaker}-7-0001 ISHMAEL\n")
    rows = [f"{number}  | {'FM'[number % 2]} | x | 25.0 | A|B\n" for number in range(10, 40)]
    (root / "SPEAKERS.TXT").write_text("".join([";ID |SEX| SUBSET\n", *rows]))


def speakers(parts, part):
    return sorted({each.speaker for each in parts[part]})


def test_speakers_are_held_out_only_without_the_test_part(tmp_path):
    write_part(tmp_path / "LibriSpeech", "train-clean-5", range(10, 26))
    parts = prepare_mini_librispeech(tmp_path)
    assert speakers(parts, "test") == ["14", "15", "24", "25"]
    assert len(speakers(parts, "train")) == 12
    first = parts["test"][0]
    assert (first.id, first.text, first.gender) == ("14-7-0000", "CALL ME", "f")
    assert first.source.endswith("train-clean-5/14/7/14-7-0000.flac")
    write_part(tmp_path / "LibriSpeech", "dev-clean-2", [30])
    parts = prepare_mini_librispeech(tmp_path / "LibriSpeech")
    assert (len(speakers(parts, "train")), speakers(parts, "test")) == (16, ["30"])


def test_a_download_is_whole_or_absent(tmp_path, monkeypatch):
    home, target = tmp_path / "home", tmp_path / "download/corpus"
    (home / "31").mkdir(parents=True)
    for part, numbers in ("train-clean-5", [10, 11]), ("dev-clean-2", [30]):
        write_part(tmp_path / part, part, numbers)
        with tarfile.open(home / f"31/{part}.tar.gz", "w:gz") as archive:
            archive.add(tmp_path / part, "LibriSpeech")
    monkeypatch.setattr(mini_librispeech, "_HOME", home.as_uri())
    with pytest.raises(PyadaptError, match=r"librispeech-lexicon\.txt: the download failed"):
        download_mini_librispeech(target)
    assert not list(target.parent.iterdir())
    (home / "11").mkdir()
    for name in "librispeech-lexicon.txt", "3-gram.pruned.3e-7.arpa.gz", "3-gram.pruned.1e-7.arpa.gz":
        (home / "11" / name).write_text(name)
    assert speakers(prepare_mini_librispeech(download_mini_librispeech(target)), "test") == ["30"]
    assert (target / "librispeech-lexicon.txt").is_file()
