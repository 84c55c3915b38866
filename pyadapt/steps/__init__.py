"""One module per step. Each has an `Options` dataclass and `run(options)`; its docstring is its help."""
