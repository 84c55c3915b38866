import pytest

from pyadapt.data.corpora.speechocean762 import prepare_speechocean762
from pyadapt.runtime.errors import PyadaptError

LINES = {
    "wav.scp": "07\tWAVE/S/07.WAV",
    "text": "07\tA BEAR",
    "utt2spk": "07 0",
    "spk2gender": "0\tf",
    "spk2age": "0\t6",
}


def test_utterances_keep_their_age_and_missing_lines_are_named(tmp_path):
    with pytest.raises(PyadaptError, match="top folder"):
        prepare_speechocean762(tmp_path)
    for part in ("train", "test"):
        (tmp_path / part).mkdir()
        for name, line in LINES.items():
            (tmp_path / part / name).write_text(line + "\n")
    (only,) = prepare_speechocean762(tmp_path)["test"]
    assert (only.id, only.speaker, only.text, only.gender, only.fields) == ("07", "0", "A BEAR", "f", {"age": "6"})
    assert only.source == str(tmp_path.resolve() / "WAVE/S/07.WAV")
    (tmp_path / "test/spk2age").write_text("1\t6\n")
    with pytest.raises(PyadaptError, match="spk2age: has no line for '0'"):
        prepare_speechocean762(tmp_path)
