"""How a control finds the devices that it reads."""

from typing import Any

from andes.core.service import DataSelect


class RemoteOrOwn(DataSelect):
    """The remote bus where one is given. ANDES's own fails on an idx that is not a number."""

    @property
    def v(self) -> list[Any]:
        pairs = zip(self.optional.v, self.fallback.v, strict=True)
        return [own if remote is None else remote for remote, own in pairs]
