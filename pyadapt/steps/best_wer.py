"""Print the lowest WER of each decode directory, or of the lines on standard input.

Lines come from grep WER on wer_* files, or from grep Sum on sclite's reports, as for Kaldi's best_wer.sh. The lowest
is tuned on the test set, so compare systems with the compare step.

Example: pyadapt best-wer exp/tri1/decode exp/tri2/decode
"""

import sys
from dataclasses import dataclass
from pathlib import Path

from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import check_finished
from pyadapt.scoring.kaldi_folder import best_wer, best_wer_under
from pyadapt.steps._framework import StepOptions, argument


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    decode_dirs: tuple[Path, ...] = argument("scored decode directories; with none, standard input is read", ())


def run(options: Options) -> None:
    for directory in options.decode_dirs:
        check_finished(directory)
        if not (line := best_wer_under(directory)):
            raise PyadaptError(f"{directory}: has no wer_* files; check the path, or run pyadapt score on it")
        print(line)
    if not options.decode_dirs:
        if sys.stdin.isatty():
            raise PyadaptError(
                "name a decode directory, or pipe lines in, as in: grep WER <dir>/wer_* | pyadapt best-wer"
            )
        # Recipes loop over directories that may be unscored, under set -e, so no line is no failure.
        if line := best_wer(sys.stdin.buffer.read().decode(errors="replace").splitlines()):
            print(line)
