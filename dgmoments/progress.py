"""How a solver tells its caller what it is doing."""


class Progress:
    """Receives the solver's reports on every rank, and ignores them. Subclass it to show them."""

    def stage(self, name: str) -> None:
        """A new stage of the solution begins."""

    def step(self, number: int, residual: float) -> None:
        """A step of the current stage has reached this relative residual."""

    def slab(self, time: float, end: float, left: float) -> None:
        """A transient has reached `time` of `end`, and will take about `left` more seconds."""

    def note(self, text: str) -> None:
        """Something that the user should know, such as the size of the problem."""

    def warn(self, text: str) -> None:
        """Something that puts the result in doubt."""


def duration(seconds: float) -> str:
    """A time to two digits, in the unit that suits it."""
    for size, name in ((3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {name}"
    return f"{float(f'{seconds:.2g}'):g} s"
