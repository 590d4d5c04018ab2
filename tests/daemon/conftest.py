from tests.daemon.process import site

__all__ = ["site"]
