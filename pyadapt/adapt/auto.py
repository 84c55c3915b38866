"""`auto`: a stack of methods, each estimated on the statistics that the one before it leaves."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from pyadapt.adapt.evidence import Evidence
from pyadapt.adapt.method import Method, Outcome, adapt_in_turn
from pyadapt.adapt.registry import create_method


@dataclass
class Auto(Method):
    name: ClassVar[str] = "auto"
    transforms_features: ClassVar[bool] = True

    @cached_property
    def stack(self) -> list[Method]:
        names = [name for name in ("basis-fmllr", "kemllr") if name in self.setup.priors]
        if self.setup.si_gmms is not None and "basis-fmllr" not in names:
            names.insert(0, "fmllr")
        return [create_method(name, self.setup, {}) for name in (*names, "mllr", "map")]

    def adapt(self, evidence: Evidence) -> Outcome:
        usable = [method for method in self.stack if evidence.totals is None or not method.needs_frames]
        return adapt_in_turn(usable, evidence)
