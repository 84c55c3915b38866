"""Recognise a data directory's 16 kHz audio with PocketSphinx's own models and defaults: sphinx.py <data> <hyp>."""

import re
import sys
from pathlib import Path

import soundfile
from pocketsphinx import Decoder

if __name__ == "__main__":
    decoder, lines = Decoder(loglevel="ERROR"), []
    for entry in Path(sys.argv[1], "wav.scp").read_text().splitlines():
        utterance, source = entry.split(maxsplit=1)
        path = re.search(r"/\S+\.flac", source)[0]  # the source may be a command that reads it
        decoder.start_utt()
        decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
        decoder.end_utt()
        lines.append(f"{utterance} {decoder.hyp().hypstr.upper() if decoder.hyp() else ''}\n")
    Path(sys.argv[2]).write_text("".join(lines))
