import numpy as np

from pyadapt.decoding.lattice.paths import best_words
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import read_lattice
from pyadapt.kaldi.tables import read_archive
from pyadapt.recipes.tuning import PENALTIES, SCALES, Tuned, steadiest, tune
from pyadapt.scoring.wer import count_errors


def test_a_flat_grid_keeps_the_defaults():
    row, column = steadiest(np.full((len(SCALES), len(PENALTIES)), 7))
    assert (SCALES[row], PENALTIES[column]) == (1 / 12, 0)


def test_a_valley_beats_one_lucky_count():
    rows, columns = np.indices((len(SCALES), len(PENALTIES)))
    errors = 50 + 3 * (np.abs(rows - 8) + np.abs(columns - 2))
    errors[1, 7] = 45
    assert steadiest(errors) == (8, 2)


def test_a_gain_within_its_standard_error_is_no_win():
    def tuned(errors):
        return Tuned(0.1, 0, np.array(errors), 100)

    assert tuned([0, 2, 0, 2, 1]).beats(tuned([2, 0, 2, 0, 2]), 0)
    assert not tuned([0, 2, 0, 2, 1]).beats(tuned([2, 0, 2, 0, 2]), 1)
    assert tuned([1, 0, 1, 0, 1]).beats(tuned([2, 1, 2, 1, 1]), 1)
    assert not tuned([1, 1]).beats(tuned([1, 1]), 0)


def test_kaldis_lattices_are_tuned_and_a_missing_one_counts_as_deleted(reference):
    lang = LangDir(reference / "data/lang")
    said = lang.encode(DataDir(reference / "data/test").text)
    lattices = dict(read_archive(reference / "exp/tri2/decode/lat.1.gz", read_lattice))
    absent = next(utt for utt in said if utt not in lattices)
    tuned = tune(lattices.items(), {utt: said[utt] for utt in [*lattices, absent]}, {lang.oov})

    def errors(scale, penalty):
        heard = {utt: best_words(lattice, scale, penalty) for utt, lattice in lattices.items()}
        return sum(count_errors(said[utt].tolist(), own[own != lang.oov].tolist()).total for utt, own in heard.items())

    assert tuned.errors[-1] == len(said[absent])
    assert tuned.errors[:-1].sum() == errors(tuned.acoustic_scale, tuned.insertion_penalty) < errors(1 / 3, -4)
