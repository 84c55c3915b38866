"""Corpora that recipes download or generate.

A module `<name>.py` here is a corpus of `prepare_corpus.sh` if it has these two functions:

    download_<name>(target: Path) -> Path                         the folder that then holds the corpus
    prepare_<name>(corpus: Path) -> dict[str, list[Utterance]]    the utterances of each part

A corpus whose audio must be unpacked or converted takes a second argument, `audio: Path`: the folder to write it to.
"""
