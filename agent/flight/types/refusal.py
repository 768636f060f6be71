"""The answer to a request that cannot be carried out."""


class RefusedError(Exception):
    """A request that changes nothing. `code` is for programs, the message for people."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message
