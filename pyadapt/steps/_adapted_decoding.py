"""What the steps that decode, adapt and decode again share."""

from dataclasses import dataclass, replace
from typing import ClassVar

from pyadapt.adaptation.decoding_jobs import FirstPass, PassModels, decode_with_first_pass
from pyadapt.adaptation.directory import ADAPTATION_FILES, check_apart, write_adaptation, write_report
from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.adaptation.labelling import Posteriors
from pyadapt.decoding.jobs import DECODE_FILES
from pyadapt.kaldi.model_dir import System
from pyadapt.steps._decoding import DecodeOptions, finish_decode, open_decode_inputs
from pyadapt.steps._framework import Refusal, option, step_output


@dataclass(frozen=True, kw_only=True)
class FirstPassOptions(DecodeOptions):
    refused: ClassVar[dict[str, Refusal]] = DecodeOptions.refused | {
        "stage": Refusal("a rerun resumes by itself, and score.sh scores again", "0")
    }

    first_beam: float = option(10.0, "beam of the first pass", low=0)
    first_max_active: int = option(2000, "most states to keep at each frame of the first pass", low=1)
    posteriors: Posteriors = option("lattice", "what labels the frames")
    nbest: int = option(8, "length of the lists, with --posteriors nbest", low=1)

    @property
    def first_pass(self) -> FirstPass:
        return FirstPass(
            replace(self.search, beam=self.first_beam, max_active=self.first_max_active), self.posteriors, self.nbest
        )


def decode_in_passes(
    options: DecodeOptions,
    system: System,
    adaptation: AdaptationPlan,
    first: FirstPass,
    models: PassModels | None = None,
) -> None:
    models = models or PassModels(system.path)
    data, graph, parts = open_decode_inputs(options, system)
    check_apart(options.decode_dir, adaptation.prior_dir)
    adaptation.adapter(system, graph.silence_phones)
    replaces = (*DECODE_FILES, *ADAPTATION_FILES)
    with step_output(options, options.decode_dir, replaces=replaces, also_reads=[system.path]) as out:
        arguments = models, options.plan(out), adaptation, first, out.staged
        results = list(out.jobs.run("decode", decode_with_first_pass, parts, *arguments))
        entries = [entry for _, own in results for entry in own]
        if models.are_the_directorys:
            write_adaptation(
                out.staged, entries, system, graph.silence_phones, adaptation.prior_dir, adaptation.per_utterance
            )
        else:  # an adaptation directory holds one model, so only trans.N can stand for these speakers
            write_report(out.staged, {entry.key: entry.adaptation for entry in entries}, adaptation.per_utterance)
            for shard in {entry.shard for entry in entries}:
                (out.staged / shard).unlink(missing_ok=True)
        finish_decode(options, out, (decoded for decoded, _ in results), data, graph)
