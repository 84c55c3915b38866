"""The one exception that users see."""

import errno

FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
NEEDS_WSL = "pyadapt does not run on Windows itself; install WSL with `wsl --install`, and install pyadapt inside it"


class PyadaptError(Exception):
    """Bad input or a failed job. The message names the file, the cause and the fix."""
