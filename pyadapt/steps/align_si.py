"""Align transcripts with audio, using a model as it is.

Writes ali.N.gz beside a copy of the model. An utterance that will not align is tried again with a wider beam, then
skipped and counted. With a SAT model this uses final.alimdl; align-fmllr gives better alignments there.

Example: pyadapt align-si data/train data/lang exp/tri1 exp/tri1_ali
"""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from pyadapt.data.corpus import Corpus, split_corpus
from pyadapt.decoding.alignment.jobs import align_job, report_alignment
from pyadapt.decoding.job_tables import write_num_jobs
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import SYSTEM_FILES, System, copy_system, load_system
from pyadapt.steps._alignment import CAREFUL, AlignmentOptions
from pyadapt.steps._framework import Refusal, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(AlignmentOptions):
    refused: ClassVar[dict[str, Refusal]] = {"careful": CAREFUL}

    use_graphs: bool = option(False, "Kaldi's way to save time; the same graphs are built from <lang> either way")

    data: Path = argument("data directory with features and transcripts")
    lang: Path = argument("lang directory")
    src_dir: Path = argument("model directory")
    dir: Path = argument("directory for the alignments")

    def open_inputs(self) -> tuple[list[Corpus], LangDir, System]:
        data, lang, system = DataDir(self.data), LangDir(self.lang), load_system(self.src_dir)
        lang.check_phones(self.src_dir)
        parts = split_corpus(data, self.nj, lang.encode(data.text))
        system.check_features(parts[0].raw_dim, data.path)
        return parts, lang, system


def run(options: Options) -> None:
    search = options.align_options()
    parts, lang, system = options.open_inputs()
    with step_output(options, options.dir, replaces=(*SYSTEM_FILES, "ali.*.gz", "trans.*", "fsts.*.gz")) as out:
        tallies = out.jobs.run("align", align_job, parts, lang, system.path, search, options.boost_silence, out.staged)
        report_alignment(tallies, options.data)
        copy_system(system.path, out.staged)
        write_num_jobs(out.staged, len(parts))
