"""Align transcripts with audio, estimate each speaker's fMLLR transform, and align again with it.

Writes ali.N.gz and trans.N beside a copy of the model. The first pass uses final.alimdl where there is one.

Example: pyadapt align-fmllr data/train data/lang exp/tri3 exp/tri3_ali
"""

from dataclasses import dataclass
from typing import ClassVar

from pyadapt.decoding.alignment.jobs import report_alignment
from pyadapt.decoding.job_tables import write_num_jobs
from pyadapt.kaldi.model_dir import copy_system
from pyadapt.steps import align_si
from pyadapt.steps._framework import Refusal, option, step_output
from pyadapt.training.fmllr import FmllrForm
from pyadapt.training.fmllr_alignment import align_fmllr_job, report_unadapted
from pyadapt.training.viterbi import TRAINING_FILES


@dataclass(frozen=True, kw_only=True)
class Options(align_si.Options):
    refused: ClassVar[dict[str, Refusal]] = align_si.Options.refused | {
        "stage": Refusal("a rerun resumes by itself", "0")
    }

    fmllr_update_type: FmllrForm = option("full", "form of the transforms")


def run(options: Options) -> None:
    search = options.align_options()
    parts, lang, system = options.open_inputs()
    with step_output(options, options.dir, replaces=TRAINING_FILES) as out:
        arguments = lang, system.path, search, options.boost_silence, options.fmllr_update_type, out.staged
        results = list(out.jobs.run("align", align_fmllr_job, parts, *arguments))
        report_alignment((tally for tally, _ in results), options.data)
        report_unadapted([speaker for _, speakers in results for speaker in speakers])
        copy_system(system.path, out.staged)
        write_num_jobs(out.staged, len(parts))
