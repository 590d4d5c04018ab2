"""A transceiver that warms itself, follows the air, ages and fails."""

import math
import random
import threading
from collections.abc import Callable
from typing import Literal

from monitord.base.clock import Clock
from monitord.base.units import BOLTZMANN_EV_PER_K, ZERO_CELSIUS_K
from monitord.simulators.transceivers.eeprom import Eeprom
from monitord.simulators.transceivers.maps import MAPS, Build, Monitors

Failure = Literal["tx_fault", "dark"]

_IDLE_SHARE_OF_RISE = 0.4
_BIAS_PER_C = 0.004  # a warmer laser needs more current for the same light
_COOLED_LASER_C, _TEC_PCT_PER_C = 45.0, 2.5
_VCC_V, _TX_POWER_MW, _RX_POWER_MW = 3.3, 0.6, 0.45


class SimulatedModule(Eeprom):
    """`standard` is SFF-8472, SFF-8636, CMIS or INF-8077i.

    It sits `rise_c` above `air_c()`, with a first-order lag. While it transmits it ages by
    Arrhenius: `age_hours` counts hours at `reference_c`. Bias grows with age, by `drift` over
    `life_hours` (over 100,000 hours if it has no end). At `life_hours` it fails as `failure`, and
    `failed_at` is that moment's wall time. A QSFP or CMIS module shows a Tx fault only in a
    latched flag; without that, both kinds of failure look like a dark laser.

    It asks for the air's temperature when it is read, and takes that to have held since the last
    time. Before changing the air by hand, call `advance()` if the clock has moved since a read.

    Faults, besides those of `Eeprom`: `not_ready`, `frozen` (bias and power never move) and
    `spike()`. The host's controls are `tx_disabled` and `low_power`.
    """

    def __init__(
        self,
        standard: str,
        *,
        clock: Clock,
        vendor: str = "SIMULATED",
        part_number: str = "SIM-1",
        serial: str = "SIM0001",
        air_c: Callable[[], float] = lambda: 25.0,
        rise_c: float = 12.0,
        seed: int = 0,
        lag_s: float = 90.0,
        noise: float = 1.0,  # 1 is 0.05 °C, and 0.2 % of bias and power
        life_hours: float = math.inf,
        reference_c: float = 40.0,
        activation_ev: float = 0.7,
        age_hours: float = 0.0,
        drift: float = 0.2,
        drift_exponent: float = 1.0,  # above 1, ageing speeds up
        worn_lane: int | None = None,  # the only one that drifts, counted from 1
        failure: Failure = "tx_fault",
        bias_ma: float = 7.0,
        lanes: int | None = None,
        identifier: int | None = None,
        external_calibration: bool = False,
        long_reads: bool = True,  # CMIS: False allows only 8 bytes a read
        vdm: bool = False,  # CMIS: also TEC current, laser age, and `esnr_db` and `pre_fec_ber`
    ) -> None:
        self._map = MAPS[standard]
        if lanes is not None and lanes not in self._map.lanes:
            raise ValueError(f"a module of {standard} cannot have {lanes} lanes")
        self.build = Build(
            vendor=vendor,
            part_number=part_number,
            serial=serial,
            identifier=identifier or self._map.identifier,
            lanes=lanes or self._map.lanes[0],
            bias_ma=bias_ma,
            external_calibration=external_calibration,
            long_reads=long_reads,
            vdm=vdm,
        )
        super().__init__(bytes(self._map.program(self.build)))
        self.vendor, self.part_number, self.serial = vendor, part_number, serial
        self.air_c, self.rise_c, self.life_hours = air_c, rise_c, life_hours
        self.tx_disabled = self.low_power = self.not_ready = self.frozen = False
        self.esnr_db, self.pre_fec_ber = [22.0] * self.build.lanes, [1e-8] * self.build.lanes
        self._clock, self._lag_s, self._noise, self._drift = clock, lag_s, noise, drift
        self._reference_c, self._activation_ev, self._failure = reference_c, activation_ev, failure
        self._drift_exponent, self._worn_lane = drift_exponent, worn_lane
        self._random = random.Random(seed)
        self._lane_gains = [self._random.uniform(0.95, 1.05) for _ in range(self.build.lanes)]
        self._lock = threading.RLock()
        self._age_hours = age_hours
        self._failed_at: float | None = None
        self._updated_s = clock.monotonic()
        self._temperature_c = air_c() + rise_c
        self._spikes_c: list[float] = []
        self.refresh()

    @property
    def temperature_c(self) -> float:
        """The true temperature, without the sensor's noise."""
        self.advance()
        return self._temperature_c

    @property
    def age_hours(self) -> float:
        self.advance()
        return self._age_hours

    @property
    def failed_at(self) -> float | None:
        self.advance()
        return self._failed_at

    def fail(self, failure: Failure | None = None) -> None:
        with self._lock:
            if self.failed_at is None:
                self._failed_at, self._failure = self._clock.time(), failure or self._failure

    def spike(self, temperature_c: float, reads: int = 2) -> None:
        """Give a false temperature. Two reads are one whole poll, as the driver confirms a jump."""
        self._spikes_c = [temperature_c] * reads

    def advance(self) -> None:
        """Bring temperature and age up to the clock."""
        with self._lock:
            now_s = self._clock.monotonic()
            left_s, self._updated_s = now_s - self._updated_s, now_s
            air_c = self.air_c() if left_s > 0 else 0.0
            while left_s > 0:
                left_s -= self._step(air_c, left_s)

    def _step(self, air_c: float, left_s: float) -> float:
        """Live through the next stretch: short while the temperature moves, else all of it."""
        lit = self._lit()
        target_c = air_c + self.rise_c * (1 if lit else _IDLE_SHARE_OF_RISE)
        gap_c = self._temperature_c - target_c if self._lag_s else 0.0
        settled = abs(gap_c) < 0.01
        step_s = left_s if settled else min(left_s, self._lag_s * (0.25 if abs(gap_c) > 2 else 1))
        lags = step_s / self._lag_s if self._lag_s else math.inf
        if lit:
            mean_c = target_c - gap_c * math.expm1(-lags) / lags
            hours_per_s = self._acceleration(mean_c) / 3600
            to_failure_s = max(self.life_hours - self._age_hours, 0) / hours_per_s
            if to_failure_s <= step_s:
                step_s, lags = to_failure_s, lags * to_failure_s / step_s if self._lag_s else lags
                self._failed_at = self._clock.time() - (left_s - step_s)
            self._age_hours += hours_per_s * step_s
        self._temperature_c = target_c + gap_c * math.exp(-lags)
        return step_s

    def _acceleration(self, temperature_c: float) -> float:
        """Arrhenius: exp(Ea/k · (1/T_reference − 1/T))."""
        per_k = 1 / (self._reference_c + ZERO_CELSIUS_K) - 1 / (temperature_c + ZERO_CELSIUS_K)
        return math.exp(self._activation_ev / BOLTZMANN_EV_PER_K * per_k)

    def _lit(self) -> bool:
        return self._failed_at is None and not self.tx_disabled and not self.low_power

    def before_read(self, address: int, offset: int, length: int) -> None:
        temperature_address, temperature_offset = self._map.temperature_at
        if address == temperature_address and offset <= temperature_offset < offset + length:
            self.refresh()
        elif offset <= 3 and self._signals() != self._shown:
            self._measure(self._temperature_c)  # a status byte is read before the monitors

    def _signals(self) -> tuple[bool, ...]:
        return self.not_ready, self.low_power, self.failed_at is None

    def refresh(self) -> None:
        true_c = self.temperature_c
        sensed_c = true_c + self._random.gauss(0, 0.05 * self._noise)
        self._measure(self._spikes_c.pop() if self._spikes_c else sensed_c)

    def _measure(self, sensed_c: float) -> None:
        self._shown = (self.not_ready, self.low_power, self._failed_at is None)
        gauss, lit = self._random.gauss, self._lit()
        spread = 0.0 if self.frozen else 0.002 * self._noise
        worn = self._age_hours / (self.life_hours if 0 < self.life_hours < math.inf else 1e5)
        warmth = math.exp(_BIAS_PER_C * (self._temperature_c - self._reference_c))
        bias_ma = self.build.bias_ma * (1 if self.frozen else warmth)
        wear = 0.0 if self.frozen else self._drift * worn**self._drift_exponent

        def lanes(level: float) -> list[float]:
            return [level * gain * gauss(1, spread) for gain in self._lane_gains]

        self.monitors = Monitors(
            temperature_c=-40.0 if self.not_ready else sensed_c,  # junk until it is ready
            vcc_v=gauss(_VCC_V, 0.001 * self._noise),
            bias_ma=[
                each * (1 + wear * (self._worn_lane in (None, lane)))
                for lane, each in enumerate(lanes(bias_ma * lit), 1)
            ],
            tx_power_mw=lanes(_TX_POWER_MW * lit),
            rx_power_mw=lanes(_RX_POWER_MW),
            laser_temperature_c=_COOLED_LASER_C if lit else self._temperature_c,
            tx_disabled=self.tx_disabled,
            low_power=self.low_power,
            tx_fault=self._failed_at is not None and self._failure == "tx_fault",
            ready=not self.not_ready,
            tec_pct=lit * min(max(_TEC_PCT_PER_C * (_COOLED_LASER_C - sensed_c), -100), 100),
            laser_age_pct=100 * worn,
            esnr_db=self.esnr_db,
            pre_fec_ber=self.pre_fec_ber,
        )
        self._map.update(self.memory, self.build, self.monitors)
