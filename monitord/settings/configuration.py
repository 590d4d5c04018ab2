"""The configuration file, and how a command finds it."""

import glob
import os
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct, field, structs

from monitord.base.decoding import read_text
from monitord.base.errors import InputError, suggestion
from monitord.base.labels import check_labels
from monitord.base.toml_files import load_toml, parse_toml
from monitord.base.values import Celsius, Percent, Positive
from monitord.drivers.ports import PortSettings, expand_ports
from monitord.drivers.sensors.settings import SensorSettings
from monitord.drivers.switch_settings import SwitchDefaults, SwitchSettings, complete_switches
from monitord.life.part import Part
from monitord.life.verdict_settings import VerdictSettings
from monitord.settings.alerts import AlertSettings
from monitord.settings.links import LinkSettings, check_links
from monitord.settings.timeseries import InfluxSettings
from monitord.settings.web import HttpSettings
from monitord.store.database import FILE_NAME, Database
from monitord.store.sqlite.errors import NoHistoryError

SYSTEM_CONFIG = Path("/etc/monitord/monitord.toml")
SYSTEM_STATE = Path("/var/lib/monitord")


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    state: str | None = None
    host: Annotated[str, Meta(min_length=1)] = field(default_factory=socket.gethostname)
    interval_s: Annotated[float, Meta(ge=0.01, le=86_400)] = 10
    confidence: Annotated[float, Meta(ge=0.5, lt=1)] = 0.9
    parts: tuple[str, ...] = ()
    simulated: bool = False
    labels: dict[str, str] = {}
    out_of_service_days: Positive = 30  # how long before the others a module's history may end
    # The air around modules that no humidity sensor covers.
    assumed_air_c: Celsius = 25
    assumed_humidity_pct: Percent = 50
    keep_samples_days: Positive = 180
    max_size_mb: Annotated[float, Meta(ge=1)] = 4000
    http: HttpSettings | None = None
    influxdb: InfluxSettings | None = None
    alerts: AlertSettings = field(default_factory=AlertSettings)
    verdict: VerdictSettings = field(default_factory=VerdictSettings)
    sensor: tuple[SensorSettings, ...] = ()
    port: tuple[PortSettings, ...] = ()
    switch_defaults: SwitchDefaults = field(default_factory=SwitchDefaults)
    switch: tuple[SwitchSettings, ...] = ()
    link: tuple[LinkSettings, ...] = ()

    def __post_init__(self) -> None:
        structs.force_setattr(self, "switch", complete_switches(self.switch, self.switch_defaults))
        for labels in (self.labels, *(each.labels for each in self.switch)):
            check_labels(labels)
        check_links(self.link)
        sensors = Counter(sensor.name for sensor in self.sensor)
        for name, uses in sensors.items():
            if uses > 1:
                raise ValueError(f"{uses} sensors are named {name!r}; give each its own name")
        wanted = [(f"port {each.name!r}", each.sensor) for each in self.port]
        wanted += [(f"switch {each.name!r}", each.sensor) for each in self.switch]
        for place, sensor in wanted:
            if sensor is not None and sensor not in sensors:
                remedy = suggestion(sensor, sensors) if sensors else "add a [[sensor]] for it"
                raise ValueError(f"{place}: no sensor {sensor!r}; {remedy}")


class _Remembered(Struct, frozen=True, kw_only=True):
    """What estimates depend on, kept with the history so that `--state` alone is enough."""

    file: str | None
    host: str
    confidence: float
    assumed_air_c: float
    assumed_humidity_pct: float
    part_texts: dict[str, str]
    labels: dict[str, str] = {}
    source_labels: dict[str, dict[str, str]] = {}
    out_of_service_days: float = 30
    verdict: VerdictSettings = field(default_factory=VerdictSettings)
    link: tuple[LinkSettings, ...] = ()


@dataclass(frozen=True)
class Setup:
    """Settings, with the places that they refer to."""

    settings: Settings
    state: Path
    file: Path | None = None
    remembered_parts: dict[str, str] | None = None  # by path; used when the file is gone
    remembered_labels: dict[str, dict[str, str]] | None = None  # likewise, by port or switch

    @property
    def folder(self) -> Path:
        """Where relative paths start."""
        return self.file.parent if self.file else Path()

    def parts(self) -> list[Part]:
        """The part files as they are now, then the generic part."""
        generic = files("monitord.config").joinpath("parts/generic.toml").read_text("utf-8")
        texts = {**self._part_texts(), "the generic part": generic}
        return [_parse_part(text, source) for source, text in texts.items()]

    def with_usable_parts(self, database: Database) -> tuple["Setup", list[str]]:
        """For a report that a broken part file must not stop. Also gives a warning for each."""
        if self.remembered_parts is not None:
            return self, []
        remembered = database.document("setup", "latest", _Remembered)
        earlier = remembered.part_texts if remembered else {}
        texts, warnings = {}, []
        for path in self._part_paths():
            try:
                _parse_part(text := read_text(path), str(path))
                texts[str(path)] = text
            except InputError as error:
                olds = [old for name, old in earlier.items() if Path(name).name == path.name]
                instead = (
                    "Its modules are shown with the next part that matches, or the generic one"
                )
                if len(olds) == 1:
                    texts[str(path)] = olds[0]
                    instead = "Its modules are shown with the file as it was when last stored"
                warnings.append(f"{error}. {instead}, until it is mended.")
        return replace(self, remembered_parts=texts), warnings

    def labels_at(self, port: str | None) -> dict[str, str]:
        """The host's labels, under those of the port's switch, under those of the port."""
        by_source, port = self.source_labels, port or ""
        switch = by_source.get(port.partition(":")[0], {})
        return {**self.settings.labels, **switch, **by_source.get(port, {})}

    @cached_property
    def source_labels(self) -> dict[str, dict[str, str]]:
        if self.remembered_labels is not None:
            return self.remembered_labels
        ports = expand_ports((each for each in self.settings.port if each.labels), self.folder)
        labels = {each.name: each.labels for each in self.settings.switch if each.labels}
        return labels | {each.name: each.labels for each in ports}

    def unmatched_part_patterns(self) -> list[str]:
        return [pattern for pattern in self.settings.parts if not self._part_files(pattern)]

    def remember(self, database: Database) -> None:
        settings = self.settings
        remembered = _Remembered(
            file=str(self.file.absolute()) if self.file else None,
            host=settings.host,
            confidence=settings.confidence,
            assumed_air_c=settings.assumed_air_c,
            assumed_humidity_pct=settings.assumed_humidity_pct,
            part_texts=self._part_texts(),
            labels=settings.labels,
            source_labels=self.source_labels,
            out_of_service_days=settings.out_of_service_days,
            verdict=settings.verdict,
            link=settings.link,
        )
        database.put_document("setup", "latest", remembered)

    def _part_texts(self) -> dict[str, str]:
        if self.remembered_parts is not None:
            return self.remembered_parts
        for pattern in filter(self._is_one_file, self.unmatched_part_patterns()):
            raise InputError(f"{self.file}: parts: there is no file {self.folder / pattern}")
        return {str(path): read_text(path) for path in self._part_paths()}

    def _part_paths(self) -> Iterator[Path]:
        for pattern in self.settings.parts:
            missing = [self.folder / pattern] if self._is_one_file(pattern) else []
            yield from self._part_files(pattern) or missing

    def _is_one_file(self, pattern: str) -> bool:
        return glob.escape(pattern) == pattern and not self._is_folder(pattern)

    def _is_folder(self, pattern: str) -> bool:
        return os.path.isdir(self.folder / os.path.expanduser(pattern))

    def _part_files(self, pattern: str) -> list[Path]:
        if self._is_folder(pattern):
            pattern = os.path.join(glob.escape(pattern), "*.toml")
        found = glob.glob(os.path.expanduser(pattern), root_dir=self.folder, recursive=True)
        return [self.folder / name for name in sorted(found)]


@lru_cache(maxsize=1024)
def _parse_part(text: str, source: str) -> Part:
    return parse_toml(text, Part, source)


def load_settings(file: Path, state: Path | None = None) -> Setup:
    settings = load_toml(file, Settings)
    if state is None and settings.state is not None:
        state = file.parent / os.path.expanduser(settings.state)
    if state is None:
        installed = file.absolute().parent == system_path(SYSTEM_CONFIG).parent
        state = system_path(SYSTEM_STATE) if installed else _user_state()
    return Setup(settings, state, file)


def find_settings(config: Path | None, state: Path | None, *, recall: bool = True) -> Setup:
    """What `-c` and `--state` mean. With neither: the installed service's, else the user's own."""
    if config:
        return load_settings(config, state)
    if state is None:
        own = _user_folder("XDG_CONFIG_HOME", ".config") / SYSTEM_CONFIG.name
        for file in (system_path(SYSTEM_CONFIG), own):
            if os.path.exists(file):
                return load_settings(file)
        installed = os.path.exists(system_path(SYSTEM_STATE) / FILE_NAME)
        state = system_path(SYSTEM_STATE) if installed else _user_state()
    return _recall(state) if recall else Setup(Settings(), state)


def _recall(state: Path) -> Setup:
    """The configuration that last wrote here, or what is remembered of it."""
    remembered = None
    with suppress(NoHistoryError), Database(state) as database:
        remembered = database.document("setup", "latest", _Remembered)
    if remembered is None:
        return Setup(Settings(), state)
    if remembered.file and os.access(remembered.file, os.R_OK):
        return load_settings(Path(remembered.file), state)
    settings = Settings(
        host=remembered.host,
        confidence=remembered.confidence,
        assumed_air_c=remembered.assumed_air_c,
        assumed_humidity_pct=remembered.assumed_humidity_pct,
        labels=remembered.labels,
        out_of_service_days=remembered.out_of_service_days,
        verdict=remembered.verdict,
        link=remembered.link,
    )
    return Setup(settings, state, None, remembered.part_texts, remembered.source_labels)


def system_path(path: Path) -> Path:
    """MONITORD_SYSTEM_ROOT stands in for `/`, as when the host's files are mounted elsewhere."""
    return Path(os.environ.get("MONITORD_SYSTEM_ROOT", "/"), path.relative_to("/"))


def _user_state() -> Path:
    return _user_folder("XDG_STATE_HOME", ".local/state")


def _user_folder(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or Path.home() / default) / "monitord"
