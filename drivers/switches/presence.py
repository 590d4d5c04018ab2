"""Which modules a switch has lost or changed, told apart from what it only failed to mention."""

from collections.abc import Collection, Mapping

from monitord.readings.sighting import Identity, Sighting
from monitord.readings.source import Found

DOUBTING_POLLS = 3
SETTLING_S = 900.0  # after a restart, line cards come up long after the switch answers


class Presence:
    def __init__(self, switch: str) -> None:
        self._switch = switch
        self.known: dict[str, Identity] = {}  # the latest module of each port, even if it has gone
        self._doubts: dict[str, int] = {}

    def findings(
        self, seen: Mapping[str, Sighting], empty: Collection[str], *, settled: bool
    ) -> list[tuple[str, Found]]:
        """A poll's result. `empty` are ports that surely hold no module; others are unobserved."""
        found: list[tuple[str, Found]] = [(f"{self._switch}:{port}", None) for port in empty]
        for port, sighting in seen.items():
            identity, earlier = sighting.identity, self.known.get(port)
            if earlier is not None and earlier is not identity and _says_less(identity, earlier):
                # A switch may list a module before it has read its label.
                self._doubts[port] = polls = self._doubts.get(port, 0) + settled
                if polls <= DOUBTING_POLLS:
                    continue
            self._doubts.pop(port, None)
            self.known[port] = identity
            found.append((f"{self._switch}:{port}", sighting))
        return found

    def steady(self, port: str, identity: Identity) -> Identity:
        """The port's earlier identity, if this one adds nothing to it."""
        earlier = self.known.get(port)
        if earlier is None:
            return identity
        same = identity.serial == earlier.serial != ""
        if same and (_says_less(identity, earlier) or (earlier.ddm and not identity.ddm)):
            return earlier
        return earlier if identity == earlier else identity


def _says_less(identity: Identity, earlier: Identity) -> bool:
    new, old = ((each.vendor, each.part_number, each.serial) for each in (identity, earlier))
    return new != old and all(now in ("", then) for now, then in zip(new, old, strict=True))
