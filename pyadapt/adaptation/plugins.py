"""Other packages' adaptation methods, fitted to the interface that the steps use."""

import dataclasses
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import EntryPoint
from typing import ClassVar, get_type_hints

import numpy as np

from pyadapt.adaptation.array_method import AdaptationMethod
from pyadapt.adaptation.array_model import Model, statistics_of
from pyadapt.adaptation.evidence import Adapted, Evidence
from pyadapt.adaptation.method import Method, Parameters, require_frames
from pyadapt.runtime.errors import PyadaptError


@dataclass
class Plugin(Method):
    """`load_plugin` makes a subclass of this for each plug-in, with the plug-in's options as its fields."""

    plugin_class: ClassVar[type[AdaptationMethod]]
    plugin_options: ClassVar[tuple[str, ...]]

    def new_plugin(self) -> AdaptationMethod:
        return self.plugin_class(**{name: getattr(self, name) for name in self.plugin_options})

    @cached_property
    def _plugin(self) -> AdaptationMethod:
        plugin = self.new_plugin()
        if self.needs_prior:
            plugin.prior = self.setup.prior(self.name, self.prior_step).arrays
        return plugin

    def estimate(self, evidence: Evidence) -> Parameters:
        require_frames(evidence.count, 0)
        gmms = evidence.adapted.gmms
        found = self._plugin.estimate(Model._of(gmms, self.setup.transitions), statistics_of(gmms, evidence.stats))
        return named_arrays(found, f"{self.name}: estimate must return")

    def apply(self, parameters: Parameters, adapted: Adapted) -> Adapted:
        model = self._plugin.apply(Model._of(adapted.gmms, self.setup.transitions), parameters)
        if not (
            isinstance(model, Model)
            and model.means.shape == adapted.gmms.means.shape
            and np.array_equal(model.pdfs, adapted.gmms.pdf_of)
        ):
            raise PyadaptError(f"{self.name}: apply must return a Model with as many Gaussians in each pdf; fix it")
        return replace(adapted, gmms=model._gmms)


def named_arrays(found: object, rule: str) -> Parameters:
    arrays = {name: np.asarray(value) for name, value in found.items()} if isinstance(found, dict) else {}
    if not arrays or not all(isinstance(name, str) and value.dtype.kind in "fiub" for name, value in arrays.items()):
        raise PyadaptError(f"{rule} a dict from names to arrays of numbers; fix the method")
    return arrays


def load_plugin(entry: EntryPoint) -> type[Plugin]:
    where = f"the method '{entry.name}' ({entry.value})"
    try:
        plugin = entry.load()
        types = get_type_hints(plugin)
    except Exception as error:  # somebody else's code, which may raise anything
        raise PyadaptError(f"{where} cannot be loaded: {error!r}; fix its package, or uninstall it") from None
    if not (isinstance(plugin, type) and issubclass(plugin, AdaptationMethod)):
        raise PyadaptError(f"{where} does not extend pyadapt.AdaptationMethod; fix its package, or uninstall it")
    options = [each for each in getattr(plugin, "__dataclass_fields__", {}).values() if "help" in each.metadata]
    if taken := [
        each.name for each in options if hasattr(Plugin, each.name) or each.name in Plugin.__dataclass_fields__
    ]:
        raise PyadaptError(f"{where} has an option '{taken[0]}', a name that pyadapt uses; rename it")
    learns = plugin.fit is not AdaptationMethod.fit
    return dataclasses.make_dataclass(
        plugin.__name__,
        [
            (each.name, types[each.name], dataclasses.field(default=each.default, metadata=each.metadata))
            for each in options
        ],
        bases=(Plugin,),
        namespace={
            "name": entry.name,
            "plugin_class": plugin,
            "plugin_options": tuple(each.name for each in options),
            "needs_prior": entry.name if learns else None,
            "applies_prior": learns,
            "prior_step": f"train_prior.sh --method {entry.name}",
        },
    )
