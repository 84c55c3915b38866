import os
import subprocess
import zipfile

import lhotse
import numpy as np
import pytest
from lhotse.supervision import AlignmentItem

from pyadapt.data.audio import read_audio, write_audio
from pyadapt.data.corpora.download import download_zip
from pyadapt.data.labels.columns import read_ctm
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_table
from tests.support import failing_step, step

SOUND = np.rint(8000 * np.sin(np.arange(16000) * 0.2))


@pytest.fixture
def recording(tmp_path):
    write_audio(tmp_path / "rec.wav", SOUND, 8000)
    return lhotse.Recording.from_file(tmp_path / "rec.wav")


def supervision(name="u1", start=0.55, **fields):
    return lhotse.SupervisionSegment(name, "rec", start, 0.55, **({"text": "déjà vu", "speaker": "ann"} | fields))


def cuts_of(recording, *supervisions):
    recordings = lhotse.RecordingSet.from_recordings([recording])
    return lhotse.CutSet.from_manifests(recordings, lhotse.SupervisionSet.from_segments(supervisions))


def imported(tmp_path, cuts):
    cuts.to_file(tmp_path / "cuts.jsonl.gz")
    said = step("import-data", tmp_path / "cuts.jsonl.gz", tmp_path / "data")
    assert "warning" not in step("validate-data-dir", "--no-feats", "--no-text", tmp_path / "data")
    return tmp_path / "data", said


def test_alignments_and_custom_fields_pass_both_ways(tmp_path, recording):
    words = {"word": [AlignmentItem("déjà", 0.6, 0.2), AlignmentItem("vu", 0.8, 0.25)]}
    first = supervision(alignment=words, custom={"env": "car", "snr": 5}, gender="Female", language="fr")
    data, _ = imported(tmp_path, cuts_of(recording, first, supervision("u2", 1.2, gender="f", text="")))
    assert read_table(data / "spk2utt") == {"ann": "u1 u2"}
    assert read_table(data / "utt2snr") == {"u1": "5"}
    assert not (data / "utt2uniq").exists()
    step("export-lhotse", data, tmp_path / "back")
    back = lhotse.load_manifest(tmp_path / "back/supervisions.jsonl.gz").to_eager()["u1"]
    assert (back.start, back.duration, back.text, back.language) == (0.55, 0.55, "déjà vu", "fr")
    assert (back.alignment, back.custom) == (words, {"env": "car", "snr": "5"})
    step("import-data", tmp_path / "back", tmp_path / "again")
    assert all(path.read_bytes() == (tmp_path / "again" / path.name).read_bytes() for path in data.iterdir())


def test_a_missing_speaker_or_text_is_not_the_word_none(tmp_path, recording):
    data, said = imported(tmp_path, cuts_of(recording, supervision(speaker=None), supervision("u2", 1.2, text=None)))
    assert read_table(data / "utt2spk") == {"u1": "u1"}
    assert "no transcript: u2" in said
    data, _ = imported(tmp_path, cuts_of(recording, supervision(text=None)))
    assert not (data / "text").exists()


def test_speed_perturbation_is_in_the_audio_and_the_times(tmp_path, recording):
    cuts = cuts_of(recording, supervision(alignment={"word": [AlignmentItem("vu", 0.55, 0.55)]}))
    data, _ = imported(tmp_path, cuts + cuts.perturb_speed(1.1))
    assert read_table(data / "utt2uniq") == {"u1": "u1", "u1_sp1.1": "u1"}
    assert read_table(data / "segments")["u1_sp1.1"] == "rec_sp1.1 0.5 1.0"
    assert read_ctm(data / "word.ctm")["rec_sp1.1"][0].start == 0.5
    faster = read_audio(read_table(data / "wav.scp")["rec_sp1.1"]).samples[:, 0]
    np.testing.assert_allclose(faster[100:-100], (8000 * np.sin(np.arange(len(faster)) * 0.22))[100:-100], atol=50)


def test_trimmed_and_padded_cuts_keep_their_place(tmp_path, recording):
    cuts = cuts_of(recording, supervision(alignment={"word": [AlignmentItem("vu", 0.6, 0.2)]})).trim_to_supervisions()
    data, _ = imported(tmp_path, cuts)
    assert read_table(data / "segments") == {"u1": "rec 0.55 1.1"}
    data, _ = imported(tmp_path, cuts.pad(duration=1.55, direction="left"))
    assert read_table(data / "segments")["u1"].split()[1:] == ["1.0", "1.55"]
    ((mark,),) = read_ctm(data / "word.ctm").values()
    assert mark.start == 1.05


def test_a_supervision_gets_its_own_channel(tmp_path):
    write_audio(tmp_path / "rec.wav", np.stack([SOUND, -SOUND], 1), 8000)
    data, _ = imported(tmp_path, cuts_of(lhotse.Recording.from_file(tmp_path / "rec.wav"), supervision(channel=1)))
    assert np.array_equal(read_audio(read_table(data / "wav.scp")["rec_1"]).samples[:, 0], -SOUND)


def test_a_muted_track_is_not_in_the_text(tmp_path, recording):
    (heard,), (muted,) = cuts_of(recording, supervision()), cuts_of(recording, supervision("u2", text="unheard"))
    mixed = heard.mix(muted)
    mixed.tracks[1].mute = True
    data, _ = imported(tmp_path, lhotse.CutSet.from_cuts([mixed]))
    assert read_table(data / "text") == {"u1": "déjà vu"}


def test_a_supervision_in_two_windows_is_one_utterance_and_in_two_mixes_is_two(tmp_path, recording):
    cuts = cuts_of(recording, supervision())
    windows = cuts.cut_into_windows(0.8).to_eager()
    for each in (windows, windows.pad(duration=1)):
        assert read_table(imported(tmp_path, each)[0] / "segments") == {"u1": "rec 0.55 1.1"}
    noise = recording.to_cut()
    data, _ = imported(tmp_path, lhotse.CutSet.from_cuts([cuts[0].mix(noise, snr=snr) for snr in (5, 10)]))
    assert list(read_table(data / "utt2uniq").values()) == ["u1", "u1"]
    _, said = imported(
        tmp_path, lhotse.CutSet.from_cuts([windows[0].mix(noise), *cuts_of(recording, supervision("u2"))])
    )
    assert "hold only part of: u1" in said


def test_a_whole_recording_among_segments_gets_its_true_end(tmp_path, recording):
    whole = lhotse.SupervisionSegment("all", "rec", 0, 2, text="x", speaker="ann")
    data, _ = imported(tmp_path, cuts_of(recording, whole, supervision()))
    assert read_table(data / "segments")["all"] == "all 0 2.0"


@pytest.fixture
def awkward_ids(tmp_path, recording):
    speakers = {"1": "mary-jo", "2": "mary", "3": "de la cruz"}
    return imported(tmp_path, cuts_of(recording, *(supervision(utt, speaker=who) for utt, who in speakers.items())))[0]


def test_ids_are_made_to_sort_as_their_speakers_do(awkward_ids):
    assert list(read_table(awkward_ids / "utt2spk")) == ["de_la_cruz-3", "mary-2", "mary_jo-1"]


def test_kaldi_accepts_the_directory(awkward_ids, kaldi_root):
    # Without --non-print, the script takes accents as control characters wherever no locale is named C.UTF-8.
    command = ["utils/validate_data_dir.sh", "--no-feats", "--non-print", awkward_ids]
    done = subprocess.run(command, cwd=kaldi_root / "egs/wsj/s5", env=os.environ | {"LC_ALL": "C"}, capture_output=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    "line", ["{", "[1]", '{"id": "u"}', '{"id": "u", "recording_id": "x", "start": 0, "duration": 1}']
)
def test_a_bad_manifest_is_named_with_its_line(tmp_path, line):
    (tmp_path / "mine.jsonl").write_text(f"\n{line}\n")
    assert "mine.jsonl:2" in failing_step("import-data", tmp_path / "mine.jsonl", tmp_path / "data")
    assert not (tmp_path / "data").exists()


def test_an4_is_as_kaldis_recipe_prepares_it(shared, tmp_path):
    step("prepare-corpus", "--corpus", shared / "corpora/an4", "an4", tmp_path / "manifests")
    for part in ("train", "test"):
        step("import-data", "--part", part, tmp_path / "manifests", tmp_path / part)
        for name in ("text", "utt2spk", "spk2utt"):
            assert read_table(tmp_path / part / name) == read_table(shared / "kaldi-reference/data" / part / name)


def test_a_download_appears_whole_or_not_at_all(tmp_path):
    (tmp_path / "corpus.zip").write_text("cut short")
    url, target = (tmp_path / "corpus.zip").as_uri(), tmp_path / "download/fsdd"
    with pytest.raises(PyadaptError, match="--corpus"):
        download_zip(url, target)
    assert not list(target.parent.iterdir())
    write_audio(tmp_path / "sound.wav", SOUND, 8000)
    with zipfile.ZipFile(tmp_path / "corpus.zip", "w") as archive:
        archive.write(tmp_path / "sound.wav", "fsdd-123/recordings/7_theo_3.wav")
    step("prepare-corpus", "--corpus", download_zip(url, target), "fsdd", tmp_path / "manifests")
    step("import-data", tmp_path / "manifests", tmp_path / "data")
    assert read_table(tmp_path / "data/text") == {"theo-03-7": "seven"}
