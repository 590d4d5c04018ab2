"""Which modules someone asks for: by action, switch and label."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from monitord.status.model import ModuleStatus, Status
from monitord.verdict.model import ACTIONS

NEED_WORK = ("replace", "inspect")
NEED_ATTENTION = (*NEED_WORK, "watch")


@dataclass(frozen=True)
class Selection:
    """A module must meet each kind of condition. Several values of one kind are alternatives."""

    actions: Sequence[str] = ()
    switches: Sequence[str] = ()
    labels: Sequence[tuple[str, str]] = ()  # an empty value stands for no such label

    def __bool__(self) -> bool:
        return bool(self.actions or self.switches or self.labels)

    def of(self, modules: Sequence[ModuleStatus]) -> Sequence[ModuleStatus]:
        if self.actions:
            modules = [each for each in modules if each.verdict.action in self.actions]
        if self.switches:
            modules = [each for each in modules if switch_of(each.port) in self.switches]
        for key in {key for key, _ in self.labels}:
            wanted = {value for its_key, value in self.labels if its_key == key}
            modules = [each for each in modules if each.labels.get(key, "") in wanted]
        return modules


def narrow(status: Status, modules: Sequence[ModuleStatus], switches: Sequence[str] = ()) -> None:
    """Leave only these modules, with their populations and their switches, and those named."""
    status.modules = list(modules)
    kinds = {
        (m.vendor, m.part_number, m.test, m.simulated, m.part_number or m.id): m for m in modules
    }
    status.populations = [p for p in status.populations if any(map(p.includes, kinds.values()))]
    kept = {*switches, *(switch_of(module.port) for module in modules)}
    status.switches = tuple(each for each in status.switches if each.name in kept)


def unmatched(selection: Selection, modules: Sequence[ModuleStatus]) -> Iterator[str]:
    """A slip of the pen must not look like a site with nothing to replace."""
    if selection.switches:
        switches = {switch_of(module.port) or "" for module in modules} - {""}
        for name in sorted(set(selection.switches) - switches):
            yield f"No module is in a switch named {name!r}{_hint(name, switches)}"
    if selection.labels:
        known = {f"{key}={value}" for module in modules for key, value in module.labels.items()}
        for label in sorted({f"{key}={value}" for key, value in selection.labels if value} - known):
            yield f"No module has the label {label!r}{_hint(label, known)}"


def _hint(name: str, known: set[str]) -> str:
    spelled = {each.casefold(): each for each in sorted(known)}
    nearest = get_close_matches(name.casefold(), spelled, 1)
    return f"; did you mean {spelled[nearest[0]]!r}?" if nearest else "."


def labels_text(labels: Mapping[str, str]) -> str:
    return " ".join(f"{key}={value}" for key, value in sorted(labels.items()))


def switch_of(port: str | None) -> str | None:
    """A switch's ports are named like "leaf1:Ethernet1"."""
    return port.partition(":")[0] if port and ":" in port else None


def tally(modules: Iterable[ModuleStatus]) -> dict[str, int]:
    """How many have each action, the most urgent first."""
    counts = Counter(module.verdict.action for module in modules)
    return {action: counts[action] for action in ACTIONS}


def tally_by(
    modules: Iterable[ModuleStatus], group_of: Callable[[ModuleStatus], str | None]
) -> defaultdict[str | None, Counter[str]]:
    """The same for each group, such as a switch."""
    counts: defaultdict[str | None, Counter[str]] = defaultdict(Counter)
    for module in modules:
        counts[group_of(module)][module.verdict.action] += 1
    return counts
