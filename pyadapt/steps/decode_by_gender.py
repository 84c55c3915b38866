"""Pick each speaker's group from the speech, recognise with that group's model, adapt, and recognise again.

The parent of <decode-dir> is the output of train_by_gender.sh. Ids and spk2gender play no part in the choice, which is
written to groups.tsv.

Example: pyadapt decode-by-gender exp/tri1/graph data/test exp/tri1_by_gender/decode
"""

from dataclasses import dataclass, replace

from pyadapt.adaptation.directory import write_report
from pyadapt.decoding.jobs import DECODE_FILES
from pyadapt.kaldi.model_dir import load_system
from pyadapt.methods.essem.group_models import decode_by_group, load_groups
from pyadapt.runtime.tsv import write_tsv
from pyadapt.steps._adaptation import MethodOptions
from pyadapt.steps._adapted_decoding import FirstPassOptions
from pyadapt.steps._decoding import finish_decode, open_decode_inputs
from pyadapt.steps._framework import option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(MethodOptions, FirstPassOptions):
    method: tuple[str, ...] = option(("essem",), "as in decode_adapted.sh, with the priors in each group's directory")
    adapt: bool = option(True, "false decodes once, with the group's model as it is")


def run(options: Options) -> None:
    shared, plan = load_system(options.model_dir), options.adaptation_plan()
    groups = load_groups(shared).values()
    data, graph, parts = open_decode_inputs(options, shared)
    for system in groups:
        replace(plan, prior_dir=system.path).adapter(system, graph.silence_phones)
    inputs = [shared.path, *(system.path for system in groups)]
    with step_output(options, options.decode_dir, replaces=DECODE_FILES, also_reads=inputs) as out:
        first = options.first_pass if options.adapt else None
        results = out.jobs.run("decode", decode_by_group, parts, shared.path, options.plan(out), plan, first)
        decoded, chosen, adaptations = zip(*results)
        write_tsv(out.staged / "groups.tsv", ("speaker", "group"), (row for job in chosen for row in job.items()))
        if options.adapt:
            write_report(out.staged, {key: own for job in adaptations for key, own in job.items()}, plan.per_utterance)
        finish_decode(options, out, decoded, data, graph)
