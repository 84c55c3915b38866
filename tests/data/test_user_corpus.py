"""Corpora as users lay them out."""

import logging

import numpy as np
import pytest

from pyadapt.data.audio import write_audio
from pyadapt.data.labels.marks import Mark
from pyadapt.data.labels.textgrid import write_textgrid
from pyadapt.data.user_corpus import AudioInfo, read_corpus
from pyadapt.runtime.errors import PyadaptError


@pytest.fixture
def corpus(tmp_path, caplog):
    """Write files, and read the folder. None stands for 4 s of audio, and a dict for a TextGrid's tiers."""
    caplog.set_level(logging.INFO, "pyadapt")

    def read(files=(), **options):
        for name, content in dict(files).items():
            path = tmp_path / "corpus" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if content is None:
                write_audio(path, np.arange(32000) % 50, 8000)
            elif isinstance(content, dict):
                write_textgrid(path, {tier: [Mark(*each) for each in marks] for tier, marks in content.items()}, 9)
            else:
                path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_corpus(tmp_path / "corpus", tmp_path / "audio", **options)

    return read


WORDS = [("go", 1, 1.5), ("on", 1.5, 2)]


@pytest.mark.parametrize(
    "files",
    [
        {"ann/one.lab": "go on", "ann/one.txt": "Go on!"},
        {"ann/one.wav.trn": "go on"},
        {"ann/one.normalized.txt": "go on", "ann/one.original.txt": "Go on."},
        {"ann/one.TXT": "0 32000 go on", "ann/one.PHN": "0 9 g", "ann/one.WRD": "0 5000 go"},
        {"ann/one.txt": "go on", "ann/one.TextGrid": {"words": WORDS[:1]}},
        {"ann/one.TextGrid": {"phones": [("g", 1, 1.2)], "words": WORDS, "stress": [("H*", 1, 1.2)]}},
        {"ann/one.txt": "", "ann/one.TextGrid": {"words": WORDS}},
        {"txt/ann/one.txt": "go on"},
        {"ann/ann-1.trans.txt": "one go on\nlost not here"},
        {"metadata.csv": "one|go 0n|go on"},
        {
            "list.csv": 'My list,,\nwav_filename,size,transcript\nann/one.wav,9,"go on"',
            "genders.csv": "file,gender\none,f",
        },
        {"etc/txt.done.data": '( one "go on" )'},
        {"ann/one.txt": "go on", "shortcuts.json": '{"play": "F5"}', "cuts.json": "[1, 2]"},
    ],
)
def test_a_transcript_is_found_wherever_it_is_kept(corpus, caplog, files):
    found = corpus({"ann/one.wav": None} | files)
    (utt,) = found.utterances
    assert (utt.id, utt.speaker, utt.name, utt.text, utt.end) == ("ann-one", "ann", "ann/one", "go on", -1)
    assert found.audio == {"ann/one": AudioInfo(4, 8000, 1)} and "WARNING" not in caplog.text


def test_of_two_transcripts_that_differ_the_lab_is_used_and_named(corpus, caplog):
    assert corpus({"a.wav": None, "a.lab": "seven", "a.txt": "7"}).utterances[0].text == "seven"
    assert "differ" in caplog.text and "a.lab" in caplog.text


def test_each_failed_file_has_its_cause_and_the_advice_works(corpus):
    audio = dict.fromkeys(f"ann/{name}.wav" for name in ("good", "empty", "word", "latin", "late"))
    texts = {"good.txt": "go", "empty.txt": " \n", "word.docx": b"PK\0", "latin.txt": b"caf\xe9", "noise.txt": "go"}
    texts |= {"noise.wav": "not audio", "late.TextGrid": {"ann": [("go on", 1, 8)]}}
    found = corpus(audio | {f"ann/{name}": content for name, content in texts.items()})
    causes = {failure.name.removeprefix("ann/"): failure.cause for failure in found.failures}
    assert [utt.name for utt in found.utterances] == ["ann/good"] and len(causes) == 5
    assert "empty.txt: has no words" in causes["empty"] and "save it as UTF-8" in causes["latin"]
    assert "if word.docx is one, save it as plain text in word.txt" in causes["word"] and ".lab" in causes["word"]
    assert "lasts 4 s" in causes["late"] and "cannot be decoded" in causes["noise"]
    fixes = {"empty.txt": "go", "word.txt": "go", "latin.txt": "café", "late.TextGrid": {"ann": [("go on", 1, 4)]}}
    assert not corpus({f"ann/{name}": fix for name, fix in (fixes | {"noise.wav": None}).items()}).failures


def test_audio_with_no_transcripts_is_an_error_unless_none_are_needed(corpus):
    with pytest.raises(PyadaptError, match=r"none of the 1 recordings.*looked for"):
        corpus({"a.flac": None})
    assert corpus(need_text=False).utterances[0].text is None


def test_intervals_are_utterances_and_tiers_are_speakers(corpus, caplog):
    tiers = {
        "Ann": [("Hello there.", 0.5, 1.5), ("Bye now.", 3, 4.2)],
        "Ann - words": [("hello", 0.5, 1), ("there", 1, 1.5)],
        "English": [("Hi you.", 0.5, 1.5), ("See you.", 3, 4.2)],
        "B": [("Yes, hello.", 1.25, 2.5)],
        "notes": [("a door slams", 0, 1)],
        "silent": [],
    }
    found = corpus({"talk.wav": None, "talk.TextGrid": tiers})
    assert [(u.speaker, u.tier, u.name, u.start, u.end, u.text) for u in found.utterances] == [
        ("Ann", "Ann", "talk", 0.5, 1.5, "Hello there."),
        ("Ann", "Ann", "talk", 3, 4, "Bye now."),
        ("talk_B", "B", "talk", 1.25, 2.5, "Yes, hello."),
    ]
    assert "'English' of" in caplog.text and "--tier" in caplog.text
    assert [utt.text for utt in corpus(tier="English").utterances] == ["Hi you.", "See you."]


@pytest.mark.parametrize(
    ("names", "rule", "speakers"),
    [
        ("ann_1 ann_2 bob_1 bob_2", "auto", "ann ann bob bob"),
        ("1_ann 2_ann 1_bob 2_bob", "auto", "ann ann bob bob"),
        ("no_ann yes_ann no_bob yes_bob", "auto", "ann ann bob bob"),
        ("take_1 take_2", "auto", "take_1 take_2"),
        ("wav/ann/1 wav/bob/1", "auto", "ann bob"),
        ("ann/day1/1 ann/day2/1", "auto", "ann ann"),
        ("wav/ann/1 wav/bob/1", "folder", "wav wav"),
        ("north/ann/1 north/bob/1", "parent", "ann bob"),
        ("ann_1 bob_1", "prefix", "ann bob"),
        ("ann/1 ann/2", "file", "ann-1 ann-2"),
        ("ann/1 bob/1", "one", "corpus corpus"),
    ],
)
def test_speakers(corpus, names, rule, speakers):
    files = {}
    for number, name in enumerate(names.split()):
        files |= {f"{name}.wav": None, f"{name}.txt": "yes" if number % 2 else "no"}
    speaker_of = {utt.name: utt.speaker for utt in corpus(files, speakers=rule).utterances}
    assert [speaker_of[name] for name in names.split()] == speakers.split()


def test_common_voices_list_names_the_speakers(corpus):
    table = 'client_id\tpath\tsentence\nann\ta.flac\t"Go," I said.\nann\tb.flac\tStop.\n'
    found = corpus({"clips/a.flac": None, "clips/b.flac": None, "validated.tsv": table})
    assert [(utt.speaker, utt.text) for utt in found.utterances] == [("ann", '"Go," I said.'), ("ann", "Stop.")]


def test_a_data_directory_with_relative_paths_and_a_lost_file(corpus):
    lists = {"wav.scp": "r wav/r.wav\nx wav/x.wav", "segments": "a r 0 1\nb r 1 -1\nc x 0 1\nd r 2 3"}
    found = corpus(lists | {"wav/r.wav": None, "utt2spk": "a s\nb t\nc t\nd t", "text": "a <s> go </s>\nb on\nc to\nd"})
    assert [(utt.name, utt.tier, utt.text) for utt in found.utterances] == [("r", "s", "go"), ("r", "t", "on")]
    assert [failure.name for failure in found.failures] == ["r", "x"]
