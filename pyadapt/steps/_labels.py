"""Options of the steps that read time marks."""

from dataclasses import dataclass

from pyadapt.data.labels.marks import Unit
from pyadapt.steps._framework import StepOptions, option

LABELS_HELP = "CTM, TextGrid, Audacity, TIMIT or Lhotse file, or a folder of them"


@dataclass(frozen=True, kw_only=True)
class LabelOptions(StepOptions):
    unit: Unit = option("word", "what the marks are on")
    tier: str | None = option(None, "TextGrid tier or Lhotse alignment to read; by default the one named for the unit")
