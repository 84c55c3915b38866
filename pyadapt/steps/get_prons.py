"""Count the pronunciations that were spoken, and the pauses around them.

Reads the alignments in <dir>, or else its lattices, and writes there prons.N.gz, pron_counts_nowb.txt,
sil_counts_nowb.txt and pron_bigram_counts_nowb.txt. dict-dir-add-pronprobs takes the last three.

Example: pyadapt get-prons data/train data/lang exp/tri3
"""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from pyadapt.decoding.alignment.pronunciations import (
    PRONUNCIATION_FILES,
    PathSource,
    pronunciation_job,
    write_pronunciations,
)
from pyadapt.decoding.job_tables import read_num_jobs
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_file import read_model_file
from pyadapt.runtime.console import log, some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import Refusal, argument, option, step_output
from pyadapt.steps._scoring import LatticeOptions


@dataclass(frozen=True, kw_only=True)
class Options(LatticeOptions):
    refused: ClassVar[dict[str, Refusal]] = {"stage": Refusal("the step is one pass", "1")}

    cmd: str = option("local", "what runs the jobs, one per archive: local, slurm, or a run.pl with its options")
    lmwt: float = option(10.0, "weight of the language model in a lattice's best path", low=1e-6)

    data: Path = argument("data directory that was aligned or decoded")
    lang: Path = argument("lang directory")
    dir: Path = argument("directory with ali.N.gz or lat.N.gz; final.mdl is there or in its parent")


def run(options: Options) -> None:
    data, lang, directory = DataDir(options.data), LangDir(options.lang), options.dir
    kind = next((kind for kind in ("ali", "lat") if (directory / f"{kind}.1.gz").exists()), None)
    if kind is None:
        raise PyadaptError(f"{directory}: has neither ali.1.gz nor lat.1.gz; name the output of training or decoding")
    model_file = (directory if (directory / "final.mdl").exists() else directory.absolute().parent) / "final.mdl"
    lang.check_phones(model_file.parent)
    transcripts = lang.encode(data.text) if kind == "ali" else None
    jobs = range(1, read_num_jobs(directory) + 1)
    sources = [PathSource(directory / f"{kind}.{job}.gz", job, transcripts) for job in jobs]
    inputs = [model_file, *(source.archive for source in sources)]
    with step_output(options, directory, replaces=PRONUNCIATION_FILES, also_reads=inputs) as out:
        arguments = read_model_file(model_file).transitions, lang, options.lmwt, out.staged
        results = list(out.jobs.run("get_prons", pronunciation_job, sources, *arguments))
        sentences = {utt: sentence for found, _ in results for utt, sentence in found.items()}
        if not sentences:
            raise PyadaptError(
                f"{directory}: no utterance spells its words of {data.path} by {lang.path}; name those that made it"
            )
        if skipped := [utt for _, own in results for utt in own]:
            log.warning("%d utterances have no text, or phones that do not spell it: %s", len(skipped), some(skipped))
        write_pronunciations(out.staged, sentences, lang)
    log.info("%s: counted the pronunciations of %d utterances", directory, len(sentences))
