"""Limits on the sizes of input, set well above what GMM-HMM systems need. docs/inputs.md lists them."""

from pyadapt.runtime.errors import PyadaptError

TEXT_BYTES = 2**31
OBJECT_BYTES = 2**32
KEY_BYTES = 4096
SAMPLE_RATE = 10**6
FEATURE_DIM = 4096
PHONES = 2**16
HMM_STATES = 1024
CONTEXT_WIDTH = 15
PDFS = 10**6
GAUSSIANS = 10**7
TRANSITIONS = 10**8
TREE_NODES = 10**7
UTTERANCE_FRAMES = 10**7
WORDS = 10**8


def check_size(where: object, what: str, size: int, limit: int) -> int:
    if not 0 <= size <= limit:
        raise PyadaptError(
            f"{where}: {size} {what} is outside the supported 0 to {limit}; if the file is damaged, make it again"
        )
    return size
