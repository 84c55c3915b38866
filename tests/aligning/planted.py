"""A made-up language whose phones are chords, so that every boundary is known."""

import numpy as np
import soundfile

from pyadapt.data.labels.marks import Mark
from pyadapt.data.labels.textgrid import read_textgrid

RATE = 8000
CHORDS = dict(zip("aeioukmnst", np.random.default_rng(0).permutation(np.linspace(300, 3500, 30)).reshape(10, 3)))
_LETTERS = np.random.default_rng(1)
WORDS = sorted({"".join(_LETTERS.choice(list(letters)) for letters in ("kmnst", "aeiou") * 2) for _ in range(80)})


def speak(words, random):
    """The samples, and the marks of the words and of the phones."""
    parts, word_marks, phone_marks, time = [], [], [], 0

    def add(seconds, chord=()):
        nonlocal time
        steps = np.arange(round(seconds * RATE))
        parts.append(sum((np.sin(2 * np.pi * tone * steps / RATE) for tone in chord), 0.0 * steps))
        time += len(steps)

    add(random.uniform(0.15, 0.3))
    for word in words:
        for phone in word:
            start = time
            add(random.uniform(0.05, 0.13), CHORDS[phone] * random.normal(1, 0.01, 3))
            phone_marks.append(Mark(phone, start / RATE, time / RATE))
        word_marks.append(Mark(word, phone_marks[-len(word)].start, time / RATE))
        if random.random() < 0.2:
            add(0.2)
    add(0.2)
    return 0.05 * np.concatenate(parts) + random.normal(0, 0.005, time), word_marks, phone_marks


def sentence(random, length=4):
    return random.choice(WORDS, length).tolist()


def save(path, samples, text=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path.with_suffix(".wav"), samples, RATE)
    if text is not None:
        path.with_suffix(".txt").write_text(text)


def write_corpus(folder, files=20):
    """Each file's true marks, by its name."""
    random, truth = np.random.default_rng(2), {}
    for number in range(files):
        name, words = f"{('ann', 'bob')[number % 2]}/{number}", sentence(random)
        samples, *truth[name] = speak(words, random)
        save(folder / name, samples, " ".join(words).capitalize() + ".")
    return truth


def errors(found, marks):
    """In ms, of starts and ends. The labels must agree."""
    assert [each.label for each in found] == [mark.label for mark in marks]
    return 1000 * np.array([(each.start - mark.start, each.end - mark.end) for each, mark in zip(found, marks)])


def tier(folder, name, wanted="words"):
    return dict(read_textgrid(folder / f"{name}.TextGrid"))[wanted]
