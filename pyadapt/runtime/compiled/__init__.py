"""What stands behind `@kernel`.

`identity` says what a kernel's machine code depends on, `cache` keeps that code on disk, `compiler` asks numba for it,
and `image` runs it in a process that has not imported numba. Where an image cannot be made or mapped, as on any system
but Linux on x86-64, numba loads the cached code itself.
"""
