"""Learn the prior of an adaptation method from another package.

The method's `fit` gets the statistics of each training speaker. Our own methods have steps of their own.

Example: pyadapt train-prior --method shift data/train data/lang exp/tri2_ali exp/tri2/shift
"""

from dataclasses import dataclass
from typing import Any

from pyadapt.adaptation.plugin_training import train_plugin_prior
from pyadapt.adaptation.plugins import Plugin
from pyadapt.adaptation.priors import write_prior
from pyadapt.adaptation.registry import OUR_METHODS, method_class, method_names, settings_of
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._adaptation import method_flags, method_settings
from pyadapt.steps._framework import option, step_output
from pyadapt.steps._priors import PriorOptions, open_training_data

_PLUGINS = [name for name in method_names() if name not in OUR_METHODS]
PluginSettings: Any = method_settings(_PLUGINS)


@dataclass(frozen=True, kw_only=True)
class Options(PluginSettings, PriorOptions):
    method: str = option("", "the name that the method's package registers")


def run(options: Options) -> None:
    if not options.method:
        raise PyadaptError(f"--method: is required; installed are {', '.join(_PLUGINS) or 'none, see docs/plugins.md'}")
    kind = method_class(options.method)
    if not kind.needs_prior:
        raise PyadaptError(f"--method {kind.name}: needs no prior from this step; give it to adapt.sh as it is")
    if not issubclass(kind, Plugin):
        step = kind.prior_step or f"train_{kind.name.replace('-', '_')}.sh"
        raise PyadaptError(f"--method {kind.name}: has a step of its own; run {step}")
    flags = method_flags(options, [kind.name])
    _, aligned, parts = open_training_data(options)
    method = kind(aligned.setup, **{field: flags[flag] for flag, field in settings_of(kind.name, flags).items()})
    with step_output(options, options.prior_dir) as out:
        prior = train_plugin_prior(out.jobs, parts, aligned, method)
        write_prior(out.staged, kind.name, prior, aligned.system.model.fingerprint)
