"""Composes the docstring of each accessor method, so that a verb is explained only once.

The verb gives the description, its own parameters, the references and an example. The method gives
a line that starts with "Return", and may give any section to replace or add to the verb's. The
parameters that many verbs share are described here.
"""

import inspect
import re
from collections.abc import Callable
from types import UnionType
from typing import Any, TypeVar, get_args

from robust_accessor._progress import with_clock

Accessor = TypeVar("Accessor", bound=type)
HostMethod = TypeVar("HostMethod", bound=Callable[..., Any])

_IMPORTS = ">>> import numpy as np, pandas as pd, robust_accessor"
_SHARED_PARAMETERS = """\
dim : str or sequence of str, optional
    The dimensions to estimate over. By default all but ``features``, or the grouped dimension.
features : str, optional
    The dimension whose entries are the variables of a joint method.
axis : {0, 1, "index", "columns"}
    With 1, each row is a sample of replicates. The method must then be column-wise, and a joint
    default gives way to ``"biweight"``.
numeric_only : bool
    If False, dates and durations are taken too, and come back in their own type.
resolution : float, optional
    The step to which readings are rounded. The scale is at least half of it, so that a small step
    after a flat stretch is no outlier. By default it is estimated from each column and group.
missing : {"drop", "raise"}
    Whether missing values are left out, or are an error.
keep_attrs : bool, optional
    Whether the result keeps the attributes. By default as in xarray's own reductions.
**options
    The method's own options, such as ``k`` or ``seed``. One that it does not use is an error.
**arguments
    The other arguments of this verb on a DataFrame."""

# The data of the hosts' examples, and the arguments that verbs need on them.
FRAME = """df = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["x", "y"])
    df["g"] = ["a", "b"] * 30"""
DASK_FRAME = f"""{FRAME}
    import dask.dataframe as dd, robust_accessor.dask
    ddf = dd.from_pandas(df, npartitions=2)"""
ARRAY = """import xarray as xr
    values = np.random.default_rng(0).normal(size=(60, 2))
    da = xr.DataArray(values, {"time": np.arange(60), "band": ["red", "nir"]}, name="y")"""
FORMULAS = {
    "curve_fit": '"y ~ a + b * x", {"a": 0, "b": 1}, subsets=1',
    "regress": '"y ~ x"',
    "compare": '"y ~ x"',
    "glm": '"I(y > 0) ~ x", "binomial"',
}


def explained_by(verb: Callable[..., Any]) -> Callable[[HostMethod], HostMethod]:
    """Give a method its verb's docstring, with the parameters that its own signature has.

    Every verb passes through here, so it also gets its clock.
    """

    def explain(method: HostMethod) -> HostMethod:
        if method.__doc__ is None:  # Python was started with -OO.
            return with_clock(method)
        general, own = sections(verb.__doc__), sections(method.__doc__)
        signature = inspect.signature(method)
        entries = parameter_entries(_SHARED_PARAMETERS)
        for each in (general, own):
            entries |= parameter_entries(each.get("Parameters", ""))
        returned, _, remarks = own[""].partition("\n\n")
        parts = {
            "Parameters": "\n".join(entries[n] for n in signature.parameters if n in entries),
            "Returns": own.get("Returns")
            or _returns(signature.return_annotation, returned, general.get("Returns", "")),
        }
        for title in ("Raises", "Warns", "See Also", "Notes", "References", "Examples"):
            parts[title] = own.get(title) or general.get(title, "")
        if "robust_accessor" not in parts["Examples"]:
            parts["Examples"] = f"{_IMPORTS}\n{parts['Examples']}".strip()
        titled = [f"{title}\n{'-' * len(title)}\n{text}" for title, text in parts.items() if text]
        method.__doc__ = "\n\n".join(filter(None, [general[""], remarks, *titled]))
        return with_clock(method)

    return explain


def with_examples(setup: str, host: str, **arguments: str) -> Callable[[Accessor], Accessor]:
    """End the examples of each verb with a call on this host.

    ``setup`` is the lines that make the data, and ``host`` the expression before ``.robust``.
    ``arguments`` are those of the call, by verb, with ``others`` for the verbs that are not named.
    """

    def add(accessor: Accessor) -> Accessor:
        for name, method in vars(accessor).items():
            if inspect.isfunction(method) and method.__doc__ and not name.startswith("_"):
                call = f"{host}.robust.{name}({arguments.get(name, arguments.get('others', ''))})"
                lines = [*inspect.cleandoc(setup).splitlines(), f"result = {call}"]
                method.__doc__ += f"\n\nOn ``{host}``:\n" + "".join(f"\n>>> {k}" for k in lines)
        return accessor

    return add


def sections(docstring: str | None) -> dict[str, str]:
    """Split a NumPy docstring by title. The description has the title ""."""
    pieces = ["", *re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring or ""), flags=re.M)]
    return {title: text.strip("\n") for title, text in zip(pieces[::2], pieces[1::2], strict=True)}


def parameter_entries(section: str) -> dict[str, str]:
    """Map each name in a Parameters section to its entry. ``a, b : int`` gives two entries."""
    entries = re.findall(r"^([\w*]+(?:, [\w*]+)*)(.*(?:\n+ .*)*)", section, flags=re.M)
    return {name.lstrip("*"): name + rest for names, rest in entries for name in names.split(", ")}


def _returns(annotation: Any, line: str, general: str) -> str:
    """Write the type that the method returns, its own line, and what the verb adds to that."""
    general_type, _, details = general.partition("\n")
    types = get_args(annotation) if isinstance(annotation, UnionType) else [annotation]
    name = general_type if annotation is Any else " or ".join(each.__name__ for each in types)
    line = " ".join(line.removeprefix("Return ").split())
    own = f"{name}\n    {line[0].upper()}{line[1:]}"
    return f"{own}\n{details}" if details and name == general_type else own
