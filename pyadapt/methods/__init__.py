"""One folder for each method. Nothing below this package imports one."""
