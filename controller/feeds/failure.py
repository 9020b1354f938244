"""Why a feed gave no prices."""

from controller.errors import ChargequoteError


class FeedError(ChargequoteError):
    def __init__(self, cause: str, *, is_lasting: bool = False, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.is_lasting = is_lasting
        """Waiting will not mend it: somebody must change the configuration."""
        self.wait_s = wait_s
        """How long the publisher wants to be left alone."""
