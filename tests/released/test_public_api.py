"""The names and signatures that users are promised. They may be added to, and never changed."""

import dataclasses
import inspect
import re
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
import pytest
import xarray as xr

import robust_accessor
import robust_accessor.dask
import robust_accessor.sklearn
from robust_accessor.accessors.registry import unavailable
from robust_accessor.estimators.glm.methods import GLM
from robust_accessor.results.location import LocationTest
from robust_accessor.results.scatter import PrincipalComponents
from tests.helpers import FAMILIES

PINNED = Path(__file__).with_name("public_api.txt")


def accessors():
    frame = pd.DataFrame({"a": [1.0]}, pd.date_range("2020", periods=1))
    array, lazy = xr.DataArray([1.0], {"x": [0]}), dd.from_pandas(frame)
    owners = {
        "DataFrame": frame,
        "Series": frame.a,
        "GroupBy": frame.groupby("a"),
        "Resampler": frame.resample("D"),
        "Rolling": frame.rolling(1),
        "DataArray": array,
        "Dataset": array.to_dataset(name="a"),
        "xarray.GroupBy": array.groupby("x"),
        "DataTree": xr.DataTree(),
        "xarray.Rolling": array.rolling(x=1),
        "xarray.Coarsen": array.coarsen(x=1),
        "xarray.Weighted": array.weighted(array),
        "dask.DataFrame": lazy,
        "dask.Series": lazy.a,
        "dask.GroupBy": lazy.groupby("a"),
    }
    assert all("robust" in dir(type(owner)) for owner in owners.values())
    return {f"{name}.robust": type(owner.robust) for name, owner in owners.items()}


def described(name, member):
    if not inspect.isfunction(member):
        return name
    assert member.__doc__ or name.endswith("__init__"), name
    parameters = inspect.signature(member).parameters.values()
    return f"{name}{inspect.Signature([p.replace(annotation=p.empty) for p in parameters])}"


def public_api():
    classes = accessors() | {each.__name__: each for each in (LocationTest, PrincipalComponents)}
    for module in (
        robust_accessor,
        robust_accessor.estimators,
        robust_accessor.theory,
        robust_accessor.sklearn,
        robust_accessor.dask,
    ):
        for name in module.__all__:
            yield described(f"{module.__name__}.{name}", member := getattr(module, name))
            if (
                inspect.isclass(member)
                and not issubclass(member, Warning)
                and "Accessor" not in name
            ):
                classes[name] = member
    yield described("set_options.__init__", robust_accessor.set_options.__init__)
    for prefix, kind in classes.items():
        fields = (
            [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        )
        own = (each for each in kind.__mro__ if each.__module__.startswith("robust_accessor"))
        for name in sorted({*fields, *(name for each in own for name in vars(each))}):
            if not name.startswith(("_", "set_score_request")) and not isinstance(
                getattr(kind, name, None), unavailable
            ):
                yield described(f"{prefix}.{name}", getattr(kind, name, None))
    for family, table in (FAMILIES | {"glm": GLM}).items():
        yield from (f"{family} method {name}: {method.options}" for name, method in table.items())


def test_the_public_api_is_the_pinned_one():
    assert sorted(public_api()) == sorted(PINNED.read_text().splitlines())


@pytest.mark.parametrize("release", ["0_1_0", "0_2_0"])
def test_all_that_a_release_offered_is_still_there(release):
    released = PINNED.with_stem(f"public_api_{release}")
    now = dict(map(_name_and_arguments, public_api()))
    for name, arguments in map(_name_and_arguments, released.read_text().splitlines()):
        assert name in now
        positional = re.split(r", \*", arguments)[0]
        assert now[name].startswith(positional), name
        assert set(arguments.split(", ")) <= set(now[name].split(", ")) | {""}, name


def _name_and_arguments(line):
    """Split at the bracket. A method's options are all keywords."""
    name, bracket, arguments = re.match(r"([^({]*)([({]?)(.*?)[)}]?$", line).groups()
    return name, ", *, " * (bracket == "{") + arguments


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in public_api()))
