"""A component with no EEPROM, known only through its sensor."""

from monitord.drivers.catalog import PortSettings, Wiring
from monitord.readings.sighting import Identity, Sighting


class PassiveSource:
    bus = "passive"

    def __init__(self, entry: PortSettings, _wiring: Wiring) -> None:
        identity = Identity(
            standard="passive",
            vendor=entry.vendor or "",
            part_number=entry.part_number or "",
            serial=entry.serial or "",
        )
        self._found = [(entry.name, Sighting(identity, None))]

    def poll(self) -> list[tuple[str, Sighting]]:
        return self._found

    def close(self) -> None:
        """There is nothing to close."""
