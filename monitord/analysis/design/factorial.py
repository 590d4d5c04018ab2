"""Two-level fractional factorial plans (Box, Hunter and Hunter, Statistics for Experimenters).

An effect, or word, is a set of factors, kept as the bits of a number. Multiplying two is XOR.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from monitord.base.errors import InputError

LETTERS = "ABCDEFGHJKLM"  # I is the identity
_MOST_TRIALS = 5000

Word = tuple[int, int]  # its factors, and its sign


@dataclass(frozen=True)
class Design:
    factors: dict[str, str]  # by letter
    generators: list[str]
    defining_relation: list[str]
    resolution: int | None  # None for a full factorial
    aliases: list[list[str]]  # the effects that each estimate is the sum of
    coded: list[list[int]]  # each run's −1 and +1, in standard order
    runs: list[dict[str, float]]


def fractional_factorial(
    factors: Mapping[str, tuple[float, float]],
    generators: Sequence[str] = (),
    runs: int | None = None,
) -> Design:
    """A plan for factors with a low and a high level, which are lettered in order from A.

    Give `generators` such as "D=BC", or a number of `runs`; with neither it is the full factorial.
    """
    if not 2 <= len(factors) <= len(LETTERS):
        raise InputError(f"a plan takes from 2 to {len(LETTERS)} factors")
    letters = LETTERS[: len(factors)]
    made = _parse(generators, letters) if generators else _best_generators(letters, runs)
    base = [index for index in range(len(letters)) if index not in made]
    if runs and runs != 2 ** len(base):
        raise InputError(f"these generators give {2 ** len(base)} runs, not {runs}")
    relation = sorted(_relation(made), key=_by_length)
    resolution = relation[1][0].bit_count() if made else None
    if resolution and resolution < 3:
        same = " and ".join(_spell((relation[1][0], 1)))
        raise InputError(f"these generators make {same} the same column; choose others")
    coded = [_run(number, base, made) for number in range(2 ** len(base))]
    return Design(
        factors=dict(zip(letters, factors, strict=True)),
        generators=[f"{letters[index]}={_spell(word)}" for index, word in sorted(made.items())],
        defining_relation=[_spell(word) for word in relation],
        resolution=resolution,
        aliases=_aliases(len(letters), relation),
        coded=coded,
        runs=[
            {name: ends[sign > 0] for (name, ends), sign in zip(factors.items(), run, strict=True)}
            for run in coded
        ],
    )


def _parse(generators: Sequence[str], letters: str) -> dict[int, Word]:
    """For each generated factor, the word that it equals."""
    made: dict[int, Word] = {}
    for text in generators:
        pattern = f"([{letters}])=([+-]?)([{letters}]{{2,}})"
        match = re.fullmatch(pattern, re.sub(r"[\s*]", "", text.upper()))
        if not match or len(set(match[1] + match[3])) <= len(match[3]):
            raise InputError(
                f"{text!r} is not a generator; write it like {letters[-1]}={letters[:2]}, with "
                f"different letters from A to {letters[-1]}"
            )
        if letters.index(match[1]) in made:
            raise InputError(f"{match[1]} has two generators; give it one")
        bits = sum(1 << letters.index(letter) for letter in match[3])
        made[letters.index(match[1])] = bits, -1 if match[2] == "-" else 1
    for index in made:
        if any(bits >> index & 1 for bits, _ in made.values()):
            raise InputError(f"{letters[index]} is generated, so no other generator may use it")
    return made


def _best_generators(letters: str, runs: int | None) -> dict[int, Word]:
    """Those with the fewest short words (minimum aberration), or the best that a search finds."""
    allowed = [2**size for size in range(len(letters) + 1) if 2**size > len(letters)]
    if runs is not None and runs not in allowed:
        raise InputError(f"{len(letters)} factors take {' or '.join(map(str, allowed))} runs")
    size = (runs or allowed[-1]).bit_length() - 1
    products = [bits for bits in range(2**size) if bits.bit_count() > 1]

    def named(choice: Iterable[int]) -> dict[int, Word]:
        return {size + number: (bits, 1) for number, bits in enumerate(choice)}

    def aberration(choice: Iterable[int]) -> list[int]:
        return sorted((-bits.bit_count() for bits, _ in _relation(named(choice))), reverse=True)

    needed = len(letters) - size
    if math.comb(len(products), needed) <= _MOST_TRIALS:
        return named(min(combinations(products, needed), key=aberration))
    # Too many to try: keep the best few of each length, and extend those.
    beam: list[tuple[int, ...]] = [()]
    for _ in range(needed):
        longer = {tuple(sorted({*each, bits})) for each in beam for bits in {*products} - {*each}}
        beam = sorted(sorted(longer), key=aberration)[: _MOST_TRIALS // len(products)]
    return named(beam[0])


def _relation(made: Mapping[int, Word]) -> list[Word]:
    """Every product of the generators, from I on."""
    words = [(0, 1)]
    for index, (bits, sign) in made.items():
        words += [(word ^ bits ^ 1 << index, sign * its_sign) for word, its_sign in words]
    return words


def _aliases(factors: int, relation: Sequence[Word]) -> list[list[str]]:
    chains, seen = [], {bits for bits, _ in relation}
    for effect, _ in sorted(((bits, 1) for bits in range(2**factors)), key=_by_length):
        if effect not in seen:
            chain = sorted(((effect ^ bits, sign) for bits, sign in relation), key=_by_length)
            seen.update(bits for bits, _ in chain)
            chains.append([_spell(word) for word in chain])
    return chains


def _run(number: int, base: Sequence[int], made: Mapping[int, Word]) -> list[int]:
    signs = {index: 1 if number >> place & 1 else -1 for place, index in enumerate(base)}
    for index, (bits, sign) in made.items():
        signs[index] = sign * math.prod(signs[other] for other in base if bits >> other & 1)
    return [signs[index] for index in sorted(signs)]


def _spell(word: Word) -> str:
    letters = "".join(letter for index, letter in enumerate(LETTERS) if word[0] >> index & 1)
    return ("-" if word[1] < 0 else "") + (letters or "I")


def _by_length(word: Word) -> tuple[int, str]:
    return word[0].bit_count(), _spell((word[0], 1))
