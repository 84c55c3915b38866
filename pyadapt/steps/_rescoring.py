"""What the steps that rescore lattices share."""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.decoding.jobs import DECODE_FILES, write_hypotheses
from pyadapt.decoding.rescoring.jobs import NewGrammar, NewTrie, RebuildCosts, SubtractGrammar, rescore_archive
from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.lattice_file import lattice_archives
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import check_finished
from pyadapt.steps._framework import StepOptions, argument, option, step_output
from pyadapt.steps._scoring import Scoring


@dataclass(frozen=True, kw_only=True)
class RescoreOptions(StepOptions):
    cmd: str = option("local", "what runs the jobs, one per lat.N.gz: local, slurm, or a run.pl with its options")
    acwt: float = option(SearchOptions.acoustic_scale, "acoustic scale for hyp.txt", low=1e-4, high=100)
    scoring_opts: str = option("", "options of local/score.sh, or of the score step")
    skip_scoring: bool = option(False, "write no wer_* files")

    old_lang: Path = argument("lang directory with the G.fst that the lattices were made with")
    new_lang: Path = argument("lang directory with the new language model")
    data: Path = argument("the data directory that was decoded")
    in_dir: Path = argument("decode directory with lat.N.gz")
    out_dir: Path = argument("decode directory to write")


def rescore(options: RescoreOptions, old: SubtractGrammar | RebuildCosts, new: NewGrammar | NewTrie) -> None:
    old_lang, new_lang, data = LangDir(options.old_lang), LangDir(options.new_lang), DataDir(options.data)
    scoring = Scoring(options.scoring_opts, options.cmd, options.acwt)
    if isinstance(old, SubtractGrammar):
        _check_words(old_lang, new_lang)
    if options.out_dir.resolve() == options.in_dir.resolve():
        raise PyadaptError(f"{options.out_dir}: is both the input and the output; name a new decode directory")
    check_finished(options.in_dir)
    if not (archives := lattice_archives(options.in_dir)):
        raise PyadaptError(f"{options.in_dir}: has no lat.N.gz; check the path, or decode with --lattices true")
    also_reads = [old.model_file] if isinstance(old, RebuildCosts) else []
    with step_output(options, options.out_dir, replaces=DECODE_FILES, also_reads=also_reads) as out:
        results = list(out.jobs.run("rescorelm", rescore_archive, archives, old, new, options.acwt, out.staged))
        if not any(result.words for result in results):
            raise PyadaptError(
                f"{options.in_dir}: no path of any lattice is allowed by both {old.lang} and {new.lang}; "
                "check that these are the lang directories of the decode and of the new model"
            )
        write_hypotheses(out.staged, results, new_lang)
        if not options.skip_scoring:
            scoring.finish(out, out.staged, data, new_lang)


def _check_words(old: LangDir, new: LangDir) -> None:
    for word, number in old.spoken_words.items():
        if new.words.get(word) != number:
            raise PyadaptError(
                f"{old.path} and {new.path} disagree: in words.txt '{word}' is {number} in the first and "
                f"{new.words.get(word, 'absent')} in the second; make both language models from one lang directory"
            )
