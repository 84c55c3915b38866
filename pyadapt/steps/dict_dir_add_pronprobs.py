"""Copy a dict directory, with each pronunciation's probability learnt from the counts of get-prons.

Given the counts of silence and of pairs as well, it also learns how likely a pause is before and after each
pronunciation. Run prepare-lang on the result.

Example: pyadapt dict-dir-add-pronprobs data/local/dict exp/tri3/pron_counts_nowb.txt data/local/dict_probs
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.kaldi.dict_dir import read_dictionary
from pyadapt.kaldi.dict_writer import DICT_FILES, write_dictionary
from pyadapt.kaldi.pron_counts import PAUSE, read_counts
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, option, step_output
from pyadapt.training.pronunciations import overall_silence, with_probabilities


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    max_normalize: bool = option(True, "give each word's commonest pronunciation 1; false makes a word's add up to 1")

    dict_dir: Path = argument("dict directory")
    pron_counts: Path = argument("pron_counts_nowb.txt")
    out: tuple[Path, ...] = argument(
        "new dict directory, after sil_counts_nowb.txt and pron_bigram_counts_nowb.txt if any"
    )


def run(options: Options) -> None:
    *silence_files, directory = options.out
    if len(silence_files) not in (0, 2):
        raise PyadaptError("expected <dict-dir> <pron-counts> [<sil-counts> <bigram-counts>] <out>; give 3 or 5 paths")
    dictionary, counts = read_dictionary(options.dict_dir), read_counts(options.pron_counts, *silence_files)
    known = {(entry.word, *entry.phones) for entry in dictionary.lexicon}
    if strangers := [" ".join(each) for each in counts.spoken if each[0] != PAUSE and each not in known]:
        raise PyadaptError(
            f"{options.pron_counts}: has pronunciations that {options.dict_dir} lacks: {some(strangers, 3)}; "
            "give the pron_counts_nowb.txt of a model that was trained with this lexicon"
        )
    dictionary = with_probabilities(dictionary, counts, options.max_normalize)
    with step_output(options, directory, replaces=DICT_FILES) as out:
        write_dictionary(out.staged, dictionary, overall_silence(counts))
    seen = len(known & counts.spoken.keys())
    log.info("%s: %d of %d pronunciations were spoken", directory, seen, len(known))
