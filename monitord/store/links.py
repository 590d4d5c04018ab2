"""Each switch's port states and LLDP neighbours, as it last gave them."""

from collections.abc import Mapping

from monitord.readings.links import SwitchLinks
from monitord.store.database import Database


def save_links(database: Database, links: Mapping[str, SwitchLinks], now_ms: int) -> None:
    for name, each in links.items():
        before = database.document("links", name, SwitchLinks)
        database.put_document("links", name, each.after(before, now_ms) if before else each)


def all_links(database: Database) -> dict[str, SwitchLinks]:
    """By the switch's name in the configuration."""
    return database.documents("links", SwitchLinks)
