"""What train-ve and tune-ve share: the method's options, with those that other steps have too."""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.labels.reader import label_files
from pyadapt.methods.virtual_evidence.options import PAPER_DROP_FRAMES, VeSettings, VeTraining
from pyadapt.steps._labels import LabelOptions
from pyadapt.steps._training import NormalizationOptions


@dataclass(frozen=True, kw_only=True)
class VeOptions(VeSettings, NormalizationOptions, LabelOptions):
    @property
    def usual_drop_frames(self) -> int:
        return PAPER_DROP_FRAMES[self.unit] if self.ali_dir and not self.labels else 0

    @property
    def label_files(self) -> list[Path]:
        return label_files(self.labels, self.unit) if self.labels else []

    def training(self, data: Path, lang: Path, directory: Path) -> VeTraining:
        return VeTraining(self, data, lang, directory, unit=self.unit, tier=self.tier, cmvn=self.cmvn)
