"""Where `train_mce` and `adapt` find the rivals of transcripts."""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.decoding.search.decoder import SearchOptions
from pyadapt.steps._framework import StepOptions, option
from pyadapt.training.discriminative.rivals import RivalPlan

_BEAM_MARGIN = 6.0


@dataclass(frozen=True, kw_only=True)
class RivalOptions(StepOptions):
    graph_dir: Path | None = option(
        None, "MCE: graph to decode rivals with (default: one made of <lang>, with its G.fst or else any word order)"
    )
    lat_dir: Path | None = option(None, "MCE: take rivals from this directory's lat.N.gz, ours or Kaldi's")
    num_rivals: int = option(0, "MCE: length of N-best lists; 0 for whole lattices", low=0)
    acwt: float = option(SearchOptions.acoustic_scale, "MCE: acoustic scale, as in decoding", low=1e-6)
    lattice_beam: float = option(8.0, "MCE: how far behind the best path a decoded rival may be", low=0)

    def rival_plan(self) -> RivalPlan:
        search = SearchOptions(self.acwt, beam=self.lattice_beam + _BEAM_MARGIN, lattice_beam=self.lattice_beam)
        return RivalPlan(self.graph_dir, self.lat_dir, self.num_rivals, search)
