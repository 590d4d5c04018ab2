from tests.alerts.conftest import receiver
from tests.daemon.process import site

__all__ = ["receiver", "site"]
