"""The scripts in `steps_py/`."""


def step_script(name: str) -> str:
    """Like Kaldi's steps, it first reads the recipe's path.sh, which may be what puts pyadapt on PATH."""
    return f'#!/usr/bin/env bash\nif [ -f ./path.sh ]; then . ./path.sh; fi\nexec pyadapt {name} "$@"\n'
