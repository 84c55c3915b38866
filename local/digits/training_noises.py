"""Write what training hears of the noises: the first half of each one in its list. Run it with `python3 -m`."""

import argparse
import sys
from pathlib import Path

from local.noise.mix import CLEAN, read_rows
from pyadapt.data.audio import write_audio
from pyadapt.data.simulation.jobs import find_noises, read_noise
from pyadapt.runtime.atomic import atomic_file
from pyadapt.runtime.errors import PyadaptError

RATE = 16000


def main(options: argparse.Namespace) -> None:
    heard = {row.noise for row in read_rows(options.list)} - {CLEAN}
    for name, path in find_noises(options.noise).items():
        if name in heard:
            samples = read_noise(path, RATE)
            with atomic_file(options.out / f"{name}.wav") as temporary:
                write_audio(temporary, samples[: len(samples) // 2], RATE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("list", type=Path, help="train.tsv")
    parser.add_argument("noise", type=Path, help="directory of noise recordings")
    parser.add_argument("out", type=Path, help="directory to write")
    try:
        main(parser.parse_args())
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
