"""The two ways in which an operation can fail."""


class InputError(ValueError):
    """A file or an argument is wrong. The message names the file, the place and the cause."""


class ComputationError(RuntimeError):
    """A solve or a fit failed on valid input."""
