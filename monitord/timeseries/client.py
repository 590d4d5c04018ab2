"""influxdb-client's HTTP layer, without the rest of it.

Importing the package loads some 500 generated modules for servers' administration, at a cost of
12 MiB. The layer that sends requests needs none of them.
"""

import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from types import ModuleType
from typing import TYPE_CHECKING

__all__ = ["ApiException", "Configuration", "RESTClientObject"]

_PACKAGE = "influxdb_client"


def _take_loaded() -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] == _PACKAGE]
    return {name: sys.modules.pop(name) for name in names}


def _private_copy() -> dict[str, ModuleType]:
    """Whoever else imports the package in this process still gets all of it."""
    theirs = _take_loaded()
    try:
        for name in (_PACKAGE, f"{_PACKAGE}.client"):
            spec = find_spec(name)
            if spec is None:
                raise ModuleNotFoundError(f"No module named {name!r}")
            sys.modules[name] = module_from_spec(spec)  # its __init__ is never run
        import_module(f"{_PACKAGE}._sync.rest")
    finally:
        ours = _take_loaded()
        sys.modules.update(theirs)
    # It calls logging.debug(), which sets up the root logger: each of our lines would show twice.
    exceptions = vars(ours[f"{_PACKAGE}.client.exceptions"])
    exceptions["logging"] = exceptions["logger"]
    return ours


if TYPE_CHECKING:
    from influxdb_client._sync.rest import RESTClientObject
    from influxdb_client.configuration import Configuration
    from influxdb_client.rest import ApiException
else:
    _modules = _private_copy()
    RESTClientObject = _modules[f"{_PACKAGE}._sync.rest"].RESTClientObject
    Configuration = _modules[f"{_PACKAGE}.configuration"].Configuration
    ApiException = _modules[f"{_PACKAGE}.rest"].ApiException
