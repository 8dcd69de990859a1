"""The kinds of parameter in a block diagram."""

from raptor_andes.extra_models.base import NonNegative, Number, Positive


class Choice(Number):
    def __init__(self, default: int, info: str, meanings: dict[int, str]) -> None:
        listed = "; ".join(f"{value} {meaning}" for value, meaning in meanings.items())
        super().__init__(default=default, info=f"{info}: {listed}", unit="code")
        self.options = tuple(meanings)
        self.requirement = f"one of {', '.join(map(str, meanings))}"

    def admits(self, value: float) -> bool:
        return value in self.options


class Count(Number):
    requirement = "a whole number, zero or more"

    def admits(self, value: float) -> bool:
        return value >= 0 and value == int(value)


def seconds(default: float, info: str, kind: type[Number] = NonNegative) -> Number:
    return kind(default=default, info=f"{info} time constant", unit="s")


def positive_seconds(default: float, info: str) -> Number:
    return seconds(default, info, Positive)


def per_unit(default: float, info: str, kind: type[Number] = Number) -> Number:
    return kind(default=default, info=info, unit="p.u.")


def per_second(default: float, info: str, kind: type[Number] = Number) -> Number:
    return kind(default=default, info=info, unit="p.u./s")
