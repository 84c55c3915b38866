"""What `decode_adapted` and `decode_fmllr` share."""

from pyadapt.steps._decoding import DecodeOptions, finish_decode, open_decode_inputs
from pyadapt.steps._framework import step_output
from pyadapt.workflow.adaptation_dir import ADAPTATION_FILES, check_apart, write_adaptation
from pyadapt.workflow.adapted_decoding import FirstPass, decode_with_first_pass
from pyadapt.workflow.adapting import AdaptationPlan
from pyadapt.workflow.decoding import DECODE_FILES
from pyadapt.workflow.system import System


def decode_in_passes(options: DecodeOptions, system: System, adaptation: AdaptationPlan, first: FirstPass) -> None:
    data, graph, parts = open_decode_inputs(options, system)
    check_apart(options.decode_dir, adaptation.prior_dir)
    adaptation.adapter(system, graph.silence_phones)
    replaces = (*DECODE_FILES, *ADAPTATION_FILES)
    with step_output(options, options.decode_dir, replaces=replaces, also_reads=[system.path]) as out:
        arguments = system.path, options.plan(out), adaptation, first, out.staged
        results = list(out.jobs.run("decode", decode_with_first_pass, parts, *arguments))
        entries = [entry for _, own in results for entry in own]
        write_adaptation(
            out.staged, entries, system, graph.silence_phones, adaptation.prior_dir, adaptation.per_utterance
        )
        finish_decode(options, out, (decoded for decoded, _ in results), data, graph)
