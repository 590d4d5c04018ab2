"""A sysfs tree laid out as Linux 6.1 lays out its I²C adapters, muxes and clients."""


class Listing:
    def __init__(self, root):
        self.root, self.devices = root, root / "bus/i2c/devices"
        self.devices.mkdir(parents=True)

    def _add(self, folder, name):
        folder.mkdir(parents=True)
        (folder / "name").write_text(f"{name}\n")
        (self.devices / folder.name).symlink_to(folder)
        return folder

    def _folder(self, bus):
        return (self.devices / f"i2c-{bus}").resolve()

    def adapter(self, bus, name="SMBus I801 adapter at f000"):
        self._add(self.root / f"devices/platform/i2c-{bus}", name)

    def client(self, bus, address, name, **files):
        folder = self._add(self._folder(bus) / f"{bus}-{address:04x}", name)
        (folder / "driver").mkdir()
        for file, content in files.items():
            (folder / file).write_bytes(content)
        return folder

    def mux(self, bus, address, channels, idle_state=-1):
        folder = self.client(bus, address, "pca9548", idle_state=b"%d\n" % idle_state)
        for number, channel in enumerate(channels):
            name = f"i2c-{bus}-mux (chan_id {number})"
            adapter = self._add(self._folder(bus) / f"i2c-{channel}", name)
            (adapter / "mux_device").symlink_to(folder)
            (folder / f"channel-{number}").symlink_to(adapter)
        return folder
