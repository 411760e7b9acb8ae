"""The rows of the method tables, and the checking of a method's options."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any, Literal

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from robust_accessor import _checks

# The shared option of every method that draws random numbers.
SEEDED = {"seed": 0}
_MOST_EFFORT = 100_000
_OPTION_CHECKS: dict[str, Callable[[str, Any], None]] = {
    "algorithm": partial(_checks.one_of, valid=("minimax", "subsample")),
    "center": partial(_checks.in_range, low=-np.inf),
    "contamination": partial(_checks.in_range, low=0, high=1),
    "ddof": partial(_checks.one_of, valid=(0, 1)),
    "directions": partial(_checks.whole_number, low=10, high=_MOST_EFFORT),
    "efficiency": partial(_checks.in_range, low=0.5, high=0.999, ends="[]"),
    "k": partial(_checks.in_range, low=0),
    "proportion": partial(_checks.in_range, low=0, high=0.5, ends="[)"),
    "proposal": partial(_checks.one_of, valid=(1, 2, 3)),
    "reweight": _checks.flag,
    "scale": partial(_checks.in_range, low=0),
    "seed": lambda name, value: None,  # Checked as it is made an integer.
    "subsets": partial(_checks.whole_number, low=1, high=_MOST_EFFORT),
    "support": partial(_checks.in_range, low=0.5, high=1, ends="[]"),
    "version": partial(_checks.one_of, valid=("p1", "p2")),
    "weighting": partial(_checks.one_of, valid=("sd90", "sd0")),
}


@dataclass(frozen=True)
class Method:
    """One row of a method table.

    Attributes
    ----------
    function : The estimator. Its keyword-only arguments are options of the method.
    shared : Further options, with their defaults, that the family's driver applies.
    equivariance : A ``"diagonal"`` method is joint, but equivariant only to each column's units.
    breakdown : The asymptotic breakdown point at the default options, or ``"1/(p+1)"``.
    inference : Whether standard errors come from a formula, the bootstrap, or do not exist.
    check : Refuses combinations of the options that the caller gave.
    implies : Returns the options that follow from those given, in place of their defaults.
    checks : Replaces the usual check of an option.
    fewest_rows : The rows that a diagonal method needs, given the number of columns.
    takes_missing : Whether a joint method uses the rows that have missing values.
    takes_any_column : Whether it also uses tied columns, and all that ``DataFrame.corr`` does.
    """

    name: str
    function: Callable[..., Any]
    title: str
    equivariance: Literal["affine", "orthogonal", "diagonal", "column-wise", "regression"]
    breakdown: float | Literal["1/(p+1)"]
    inference: Literal["formula", "bootstrap", "none"] = "bootstrap"
    shared: Mapping[str, Any] = field(default_factory=dict)
    most_columns: int | None = None
    check: Callable[[Mapping[str, Any]], None] | None = None
    implies: Callable[[Mapping[str, Any]], dict[str, Any]] = lambda given: {}
    checks: Mapping[str, Callable[[str, Any], None]] = field(default_factory=dict)
    fewest_rows: Callable[[int], int] = lambda columns: 2
    takes_missing: bool = False
    takes_any_column: bool = False

    @cached_property
    def options(self) -> dict[str, Any]:
        """The method's options and their defaults."""
        parameters = inspect.signature(self.function).parameters.values()
        own = {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}
        return {**own, **self.shared}

    def settle(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the given options, and add the defaults of the others."""
        given = dict(given)
        for name, value in list(given.items()):
            if name not in self.options:
                offered = _checks.listing(self.options) or "none"
                raise TypeError(
                    f"method {self.name!r} has no option {name!r}. Its options are: {offered}."
                )
            if value is None and self.options[name] is None:
                del given[name]
            else:
                (self.checks.get(name) or _OPTION_CHECKS[name])(name, value)
        if self.check:
            self.check(given)
        if "seed" in given:
            given["seed"] = integer_seed(given["seed"])
        settled = self.options | self.implies(given) | given
        if "contamination" in given:
            settled.pop("k", None)
        return settled

    def run(self, data: Any, options: Mapping[str, Any]) -> Any:
        """Call the estimator with those of the settled options that are its own."""
        own = {name: value for name, value in options.items() if name not in self.shared}
        return self.function(data, **own)


class Family(Mapping[str, Method]):
    """A table of methods, by name."""

    def __init__(self, name: str, *methods: Method) -> None:
        self.name = name
        self._methods = {method.name: method for method in methods}

    def __getitem__(self, name: str) -> Method:
        return self._methods[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._methods)

    def __len__(self) -> int:
        return len(self._methods)

    def choose(self, name: str, options: Mapping[str, Any]) -> "Choice":
        """Look a method up, and settle its options."""
        method = self.look_up(name)
        return Choice(method, method.settle(options))

    def look_up(self, name: str) -> Method:
        """Return a method, or raise an error that offers the nearest names."""
        _checks.one_of(f"the {self.name} method", name, self)
        return self[name]

    def require_columns(self, method: Method, count: int) -> None:
        """Refuse more columns than a method can handle, before any work is done."""
        if method.most_columns is not None and count > method.most_columns:
            able = [m.name for m in self.values() if (m.most_columns or count) >= count]
            advice = (
                f"Methods that can: {_checks.listing(able, len(able))}." if able else "Use fewer."
            )
            raise ValueError(
                f"{self.name} method {method.name!r} takes at most {method.most_columns} columns, "
                f"and there are {count}. {advice}"
            )


@dataclass(frozen=True)
class Choice:
    """A method with its settled options."""

    method: Method
    options: dict[str, Any]

    def generator(self) -> np.random.Generator:
        """Start the same stream on every call, so that each group draws as it would alone."""
        # PCG64 takes any ISeedSequence, though its stubs name only SeedSequence.
        seed: Any = _Seed(self.options.get("seed", 0))
        return np.random.Generator(np.random.PCG64(seed))


@dataclass(frozen=True)
class _Seed(ISeedSequence):
    """A ``SeedSequence`` that remembers its state, which is slow to hash anew for each group."""

    seed: int

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return _state(self.seed, n_words, dtype)


@lru_cache
def _state(seed: int, words: int, dtype: Any) -> Any:
    return np.random.SeedSequence(seed).generate_state(words, dtype)


def integer_seed(seed: Any) -> int:
    """Return the seed itself, or one drawn from a generator."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(1 << 62))
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed must be an integer of at least 0, or a Generator; got {seed!r}.")
    return int(seed)


def refuse(given: Mapping[str, Any], names: tuple[str, ...], reason: str) -> None:
    """Raise if the caller gave an option that the others leave unused."""
    for name in names:
        if name in given:
            raise TypeError(f"option {name!r} is not used {reason}; leave it out.")
