"""The exceptions, one for each kind of the library's errors."""


class Error(Exception):
    """Why something could not be done. Its message names the cause and the way out."""


class InputError(Error):
    """An input is missing, damaged or of the wrong kind."""


class OutputError(Error, OSError):
    """A file could not be written."""


class UsageError(Error, ValueError):
    """An option or a question names something that the program does not have."""


class OptimisedOutError(UsageError):
    """A question names a variable that the optimiser did not keep at that point."""


class LimitError(Error):
    """The program is larger than the analysis can number, or than memory can hold."""
