"""`anabranch model deflection` and `anabranch design topology`."""


def model() -> None:
    raise NotImplementedError


def design() -> None:
    raise NotImplementedError
