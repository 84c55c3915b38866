"""Options that every step which aligns transcripts takes."""

from dataclasses import dataclass

from pyadapt.decoding.alignment.viterbi import AlignOptions
from pyadapt.kaldi.program_options import parse_program_options
from pyadapt.steps._framework import JobOptions, Refusal, option

CAREFUL = Refusal("it only makes more alignments fail; lower --retry-beam for that", "false")


@dataclass(frozen=True)
class _Scales:
    """With the defaults of gmm-align-compiled, which hold for any scale that --scale-opts leaves out."""

    transition_scale: float = 1.0
    acoustic_scale: float = 1.0
    self_loop_scale: float = 1.0

    def __post_init__(self) -> None:
        if self.acoustic_scale <= 0 or min(self.transition_scale, self.self_loop_scale) < 0:
            raise ValueError("a scale is negative, or the acoustic scale is 0; give positive ones")


@dataclass(frozen=True, kw_only=True)
class AlignmentOptions(JobOptions):
    scale_opts: str = option(
        "--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1", "weights of the scores in alignment"
    )
    beam: float = option(10.0, "beam for alignment", low=0)
    retry_beam: float = option(40.0, "beam for a second try at an utterance that does not align", low=0)
    boost_silence: float = option(1.0, "factor on the likelihood of the optional silence in alignment", low=1e-10)

    def align_options(self) -> AlignOptions:
        scales = parse_program_options(self.scale_opts, _Scales(), "--scale-opts")
        return AlignOptions(
            self.beam, self.retry_beam, scales.acoustic_scale, scales.transition_scale, scales.self_loop_scale
        )
