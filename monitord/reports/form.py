"""What a report says. `page` renders it as HTML, and `terminal` as text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Tone = Literal["good", "warning", "bad", "neutral"]


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class ReportTable:
    """The first `left` columns are text, and the rest are numbers. A header may hold a break."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    left: int = 1


@dataclass(frozen=True)
class Facts:
    """Names with their values, one pair to a line."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Note:
    text: str
    tone: Tone = "warning"


@dataclass(frozen=True)
class Plot:
    """Drawn only when a page is rendered. Lines and points with a `label` enter the legend."""

    caption: str
    draw: Callable[["Axes"], None]
    height_in: float = 3.6


@dataclass(frozen=True)
class Signatures:
    """A line for each role's name, signature and date."""

    roles: Sequence[str]


Block = str | ReportTable | Facts | Note | Plot | Signatures  # plain text is a paragraph


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    breaks: Literal["", "whole", "new-page"] = (
        ""  # in print: kept on one page, or begun on a new one
    )


@dataclass(frozen=True, kw_only=True)
class Report:
    title: str
    subtitle: str = ""
    running_title: str = ""  # at the foot of each printed page, in place of the title
    verdict: str
    tone: Tone = "neutral"
    key_figures: Sequence[KeyFigure] = ()
    notes: Sequence[Note] = ()  # what a reader must know before trusting the verdict
    sections: Sequence[Section] = ()
