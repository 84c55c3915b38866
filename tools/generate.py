"""Write the files that follow from the steps: `steps_py/*.sh` and `docs/steps.md`. Run it after changing a step."""

import importlib
from pathlib import Path
from types import ModuleType

from pyadapt.runtime.options import COMMON, dashed, declared
from pyadapt.steps import grouped_summaries
from pyadapt.steps._framework.help import grouped_options, meaning, shown_default, usage
from pyadapt.steps._framework.scripts import step_script

ROOT = Path(__file__).parent.parent
INTRODUCTION = """# Steps

<!-- Written by tools/generate.py from the steps' own declarations. -->

Each `pyadapt foo-bar` is also `steps_py/foo_bar.sh`. Options come first, as `--name value`, with booleans as `true` or
`false`. A step with a Kaldi namesake has that script's arguments and defaults. An option that is not listed is an
error. A refused option is accepted only at Kaldi's default value, where it changes nothing.

| option | steps | meaning |
|---|---|---|
| `--config FILE` | all | `name=value` lines; the command line wins over them |
| `--encoding NAME` | all | code page of input text that is not Unicode, such as `cp1252` |
| `--nj N` | those marked *jobs* | number of jobs; results do not depend on it |
| `--cmd CMD` | those marked *jobs* | `local`, `slurm`, or your `run.pl` or `queue.pl` ([cluster.md](cluster.md)) |
"""
LEFT_TO_KALDI = """## Left to Kaldi

Kaldi's `an4`, `yesno`, `timit`, `rm`, `wsj` and `mini_librispeech` recipes also call these. Keep those lines as they
are: they read our directories ([kaldi.md](kaldi.md)).

| what | Kaldi's scripts | without Kaldi |
|---|---|---|
| UBMs | `train_ubm.sh`, `train_diag_ubm.sh` | |
| SGMMs | `train_sgmm2.sh`, `align_sgmm2.sh`, `decode_sgmm2.sh`, `decode_sgmm2_rescore.sh` | |
| MMI on SGMMs | `make_denlats_sgmm2.sh`, `train_mmi_sgmm2.sh` | |
| fMMI | `train_mmi_fmmi.sh`, `train_mmi_fmmi_indirect.sh`, `decode_fmmi.sh` | |
| MPE | `train_mpe.sh` | `train-mmi --boost` |
| A second language model in the search | `decode_biglm.sh` | `decode`, then `lmrescore` |
| Editing a grammar as text | `remove_oovs.pl`, `eps2disambig.pl`, `s2eps.pl` | `format-lm` |
| `spk2utt` | `utt2spk_to_spk2utt.pl` | `fix-data-dir` |
| Archives on several disks | `create_split_dir.pl` | |
"""


def cell(text: str) -> str:
    return text.replace("|", "\\|").replace("<", "&lt;").replace("*", "\\*")


def section(name: str, step: ModuleType) -> str:
    options = declared(step.Options, positional=False)
    jobs = " *jobs*" if any(field.name == "cmd" for field in options) else ""
    description, _, example = (step.__doc__ or "").partition("\nExample:")
    lines = [
        f"## {name}",
        "",
        f"`{usage(step)}`{jobs}",
        "",
        cell(description.strip()),
        "",
        "```sh",
        example.strip(),
        "```",
        "",
    ]
    lines += ["| argument or option | default | meaning |", "|---|---|---|"]
    lines += [f"| `<{dashed(field.name)}>` | | {cell(meaning(field))} |" for field in declared(step.Options, True)]
    for group, fields in grouped_options(step).items():
        for field in fields if group != COMMON else ():
            default = f"`{shown_default(field)}`" if shown_default(field) else ""
            lines.append(f"| `--{dashed(field.name)}` | {default} | {group and f'{group}: '}{cell(meaning(field))} |")
    lines += [f"| `--{dashed(key)}` | refused | {cell(each.reason)} |" for key, each in step.Options.refused.items()]
    return "\n".join(lines) + "\n"


def generated() -> dict[Path, str]:
    groups = grouped_summaries()
    modules = {name: name.replace("-", "_") for steps in groups.values() for name in steps}
    sections = [section(name, importlib.import_module(f"pyadapt.steps.{module}")) for name, module in modules.items()]
    rows = (f"| {title} | {' · '.join(f'[{name}](#{name})' for name in steps)} |" for title, steps in groups.items())
    index = "\n".join(["| to | use |", "|---|---|", *rows, ""])
    scripts = {ROOT / "steps_py" / f"{module}.sh": step_script(name) for name, module in modules.items()}
    return scripts | {ROOT / "docs/steps.md": "\n".join([INTRODUCTION, index, *sections, LEFT_TO_KALDI])}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
        path.chmod(0o755 if path.suffix == ".sh" else 0o644)
