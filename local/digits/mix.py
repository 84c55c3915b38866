"""Make the protocol's audio from its lists, and Lhotse manifests with the parts train, dev, test and clean.

dev and test are the noisy rows of their lists, and clean is the rest of the test list. Run it with `python3 -m`.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from local.noise.mix import CLEAN, Mixer, Row, read_rows
from pyadapt.data.corpora.digits import utterance_id
from pyadapt.data.to_lhotse import write_manifests
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.errors import PyadaptError


def read_parts(lists: Path) -> dict[str, list[Row]]:
    train, dev, test = (
        [replace(row, source=utterance_id(row.source)) for row in read_rows(lists / f"{name}.tsv")]
        for name in ("train", "dev", "test")
    )
    return {
        "train": train,
        "dev": [row for row in dev if row.noise != CLEAN],
        "test": [row for row in test if row.noise != CLEAN],
        "clean": [row for row in test if row.noise == CLEAN],
    }


def main(options: argparse.Namespace) -> None:
    parts, clean = read_parts(options.lists), DataDir(options.clean)
    seen_noises = {row.noise for row in parts["train"]}
    for part, rows in parts.items():
        mixer = Mixer(clean, options.noise, second_half=part != "train")
        write_manifests(list(mixer.utterances(rows, seen_noises, options.out / "wav")), options.out, "digits", part)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", type=Path, help="directory with train.tsv, dev.tsv and test.tsv")
    parser.add_argument("clean", type=Path, help="data directory of the whole corpus")
    parser.add_argument("noise", type=Path, help="directory of noise recordings")
    parser.add_argument("out", type=Path, help="directory for the manifests and wav/")
    try:
        main(parser.parse_args())
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
