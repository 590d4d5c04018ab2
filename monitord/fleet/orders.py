"""What to order of each part: its spares, plus what is needed now, less the stock."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

from msgspec import Struct, structs

from monitord.base.errors import InputError, suggestion
from monitord.life.estimate import Quantiles
from monitord.life.service import ServiceRecord
from monitord.life.spares import PredictedRate, RateChange, SparesForecast, forecast_spares
from monitord.readings.names import folded


@dataclass(frozen=True, kw_only=True)
class SparesQuestion:
    horizon_hours: float
    confidence: float = 0.9  # of the χ² bound
    spares_confidence: float = 0.95
    stock: Sequence[tuple[str, int]] = ()


@dataclass(frozen=True)
class PartRecord:
    vendor: str
    part_number: str
    service: ServiceRecord
    to_replace: int = 0
    predicted: PredictedRate | None = None


class PartOrder(Struct, kw_only=True):
    vendor: str
    part_number: str
    in_service: int
    failures: int
    device_hours: float
    failures_ahead: Quantiles
    spares: int  # for the horizon; those to replace now come on top
    spares_by_forecast: int  # where this is less, the χ² bound has set the spares
    failures_at_upper_bound: float | None
    bound_applies: bool
    trend: Literal["rising", "falling", "steady"]
    rate_change: RateChange | None
    to_replace: int
    stock: int
    order: int
    failures_by_month: list[int]  # in each 30 days, the latest last


class Spares(Struct, kw_only=True):
    """As `spares --json` gives it."""

    time: str
    simulated: bool = False
    horizon_hours: float
    confidence: float
    spares_confidence: float
    populations: list[PartOrder]
    warnings: list[str]


def part_name(vendor: str, part_number: str) -> str:
    return f"{vendor} {part_number}".strip()


def orders(parts: Sequence[PartRecord], question: SparesQuestion) -> Iterator[PartOrder]:
    def forecast_of(part: PartRecord) -> SparesForecast:
        return forecast_spares(
            part.service,
            question.horizon_hours,
            question.spares_confidence,
            question.confidence,
            part.predicted,
        )

    stocks = _stock_of_each(parts, question.stock)
    with ThreadPoolExecutor(2) as threads:  # half of the work is NumPy's, outside the GIL
        forecasts = list(threads.map(forecast_of, parts))
    for part, stock, forecast in zip(parts, stocks, forecasts, strict=True):
        service = part.service
        yield PartOrder(
            vendor=part.vendor,
            part_number=part.part_number,
            in_service=service.in_service,
            failures=round(service.failures.sum()),
            device_hours=round(float(service.hours.sum()), 6),
            **structs.asdict(forecast),
            to_replace=part.to_replace,
            stock=stock,
            order=max(forecast.spares + part.to_replace - stock, 0),
            failures_by_month=[round(each) for each in service.failures.tolist()],
        )


def _stock_of_each(parts: Sequence[PartRecord], stock: Sequence[tuple[str, int]]) -> list[int]:
    """Stock of one part that is given twice, as from two stores, adds up."""
    names = [part_name(part.vendor, part.part_number) for part in parts]
    held = [0] * len(parts)
    for name, units in stock:
        found = [n for n, each in enumerate(names) if folded(each) == folded(name)]
        found = found or [n for n, p in enumerate(parts) if folded(p.part_number) == folded(name)]
        if not found:
            known = suggestion(name, {part.part_number for part in parts}) if parts else "omit it"
            raise InputError(f"--stock names {name!r}, but no part has that number; {known}")
        if len(found) > 1:
            choices = " or ".join(repr(names[n]) for n in found)
            raise InputError(f"--stock names {name!r}, which several vendors make; write {choices}")
        held[found[0]] += units
    return held
