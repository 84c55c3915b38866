"""A SAT system with no prior: is little speech better spent on final.alimdl, or on a transform for final.mdl?

usage: python3 local/auto/alimdl.py <jobs> <data> <lang> <sat-dir> <acoustic scale>
It tries both, with the stages of `auto`, on held-out training speakers.
"""

import sys
from dataclasses import replace
from pathlib import Path

from pyadapt.adaptation.aligned_data import AlignedData
from pyadapt.adaptation.cohort import Choice, gather_cohort
from pyadapt.adaptation.trial_speech import TrialPlan
from pyadapt.adaptation.trials import Trials
from pyadapt.data.corpus import split_corpus
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.runtime.workspace import open_workspace
from pyadapt.scoring.bootstrap import paired_interval

AMOUNTS = (100, 500, 1500)  # whole utterances are taken until they hold so many frames, silence included
STACK = [Choice("fmllr"), Choice("mllr"), Choice("map")]


def main(nj: int, data: DataDir, lang: LangDir, model: Path, scale: float) -> None:
    aligned, parts = AlignedData(model, lang.silence_phones), split_corpus(data, nj, lang.encode(data.text))
    with open_workspace(model / "alimdl_trials", aligned.system.model.fingerprint) as out:
        cohort = gather_cohort(out, parts, aligned, data.utt2group, normalised=False)
        twins = replace(cohort, folds=[replace(fold, gmms=fold.si_gmms, si_gmms=None) for fold in cohort.folds])
        trials = Trials.prepare(cohort, lang, aligned.system, TrialPlan("errors", scale, amounts=AMOUNTS[-1:]))
        words, groups = list(trials.words.values()), list(trials.words)
        (unadapted,) = trials.losses(cohort, [], [None])
        print(f"{sum(words)} words of {len(groups)} speakers; unadapted {100 * unadapted.sum() / sum(words):.2f}")
        for frames in AMOUNTS:
            sat, twin = (trials.on_less_speech(frames).losses(each, STACK, [None])[0] for each in (cohort, twins))
            change = paired_interval(sat, twin, words, groups).format(signed=True)
            print(
                f"{frames} frames: final.mdl {100 * sat.sum() / sum(words):.2f}; final.alimdl changes that by {change}"
            )


if __name__ == "__main__":
    if len(sys.argv) != 6:
        sys.exit(__doc__)
    jobs, data_dir, lang_dir, sat_dir, acwt = sys.argv[1:]
    main(int(jobs), DataDir(Path(data_dir)), LangDir(Path(lang_dir)), Path(sat_dir), float(acwt))
