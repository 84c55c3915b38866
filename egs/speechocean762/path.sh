# With no pyadapt on the PATH, use the one that `make demo` or `make test` installed.
export PATH=$PATH:$PWD/../../.venv/bin
