"""Print the acoustic scale and the insertion penalty that suit a decode's lattices, as a --config file."""

import argparse
import sys
from pathlib import Path

from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import lattice_archives, read_lattice
from pyadapt.kaldi.tables import read_archive
from pyadapt.recipes.tuning import tune
from pyadapt.runtime.errors import PyadaptError

BEAM_PER_SCALE = 240


def main(options: argparse.Namespace) -> None:
    if not (archives := lattice_archives(options.decode)):
        raise PyadaptError(f"{options.decode}: has no lat.N.gz; decode with lattices")
    lattices = (entry for path in archives for entry in read_archive(path, read_lattice))
    tuned = tune(lattices, LangDir(options.lang).encode(DataDir(options.data).text), ())
    print(f"# {options.data}: {tuned.wer:.2f}% of {tuned.words} words wrong")
    print(f"acwt={tuned.acoustic_scale:.4f}\nbeam={BEAM_PER_SCALE * tuned.acoustic_scale:.1f}")
    print(f"insertion_penalty={tuned.insertion_penalty:g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("lang", type=Path)
    parser.add_argument("decode", type=Path)
    try:
        main(parser.parse_args())
    except PyadaptError as error:
        sys.exit(f"{parser.prog}: error: {error}")
