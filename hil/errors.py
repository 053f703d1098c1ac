"""What can go wrong on the way to a device. A run records these and goes on."""


class LinkError(Exception):
    """The device cannot be reached, or its answer cannot be trusted."""


class NoReply(LinkError):
    """The connection stands, but a request went unanswered."""


class Busy(LinkError):
    """The device asks to be tried again later."""


class Refused(Exception):
    """One value cannot be read or written. The link itself works."""

    def __init__(self, cause: str, modbus_code: int = 0) -> None:
        super().__init__(cause)
        self.modbus_code = modbus_code
