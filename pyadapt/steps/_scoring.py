"""What the steps that read a finished decode share."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from pyadapt.kaldi.lattice_file import lattice_archives
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.workspace import check_finished
from pyadapt.steps._framework import Refusal, StepOptions, option


@dataclass(frozen=True, kw_only=True)
class LatticeOptions(StepOptions):
    refused: ClassVar[dict[str, Refusal]] = {"stage": Refusal("the step is one pass", "0")}

    cmd: str = option("local", "what runs the jobs, one per lat.N.gz: local, slurm, or a run.pl with its options")


def decode_files(directory: Path) -> list[Path]:
    check_finished(directory)
    files = [*lattice_archives(directory), *directory.glob("hyp.txt")]
    if not files:
        raise PyadaptError(f"{directory}: has neither lat.N.gz nor hyp.txt; check the path, or run decode")
    return files
