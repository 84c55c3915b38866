"""The one exception that users see."""

import errno

FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class PyadaptError(Exception):
    """Bad input or a failed job. The message names the file, the cause and the fix."""
