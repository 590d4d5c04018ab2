"""The `[verdict]` table of the configuration."""

from typing import Annotated

from msgspec import Meta, Struct

from monitord.base.values import Positive


class VerdictSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    horizon_days: Annotated[float, Meta(ge=1, le=3650)] = 90
    # Assumed where the part file gives no limit: changes from a lane's own baseline.
    bias_rise_pct: Positive = 20
    tx_power_fall_db: Annotated[float, Meta(gt=0, le=40)] = 2
    rx_power_fall_db: Annotated[float, Meta(gt=0, le=40)] = 3
    link_loss_rise_db: Annotated[float, Meta(gt=0, le=40)] = 2
    link_errors_per_day: Positive = 100

    @property
    def horizon_hours(self) -> float:
        return 24.0 * self.horizon_days
