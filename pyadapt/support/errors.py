"""The one exception that users see."""


class PyadaptError(Exception):
    """Bad input or a failed job. The message names the file, the cause and the mend."""
