"""What ``help()`` shows of the public names. pytest runs the examples as doctests."""

import inspect

import pytest

import robust_accessor
import robust_accessor.dask
from robust_accessor.accessors.docstrings import parameter_entries, sections
from tests.released.test_public_api import accessors

VERBS = {
    method.__qualname__: method
    for accessor in accessors().values()
    for name, method in inspect.getmembers(accessor, inspect.isfunction)
    if not name.startswith("_")
}


def faults(function, required):
    """List the sections that a docstring lacks, and where it departs from the signature."""
    found = sections(inspect.getdoc(function))
    documented = parameter_entries(found.get("Parameters", ""))
    taken = [name for name in inspect.signature(function).parameters if name != "self"]
    return [
        *(f"no {title}" for title in required if not found.get(title)),
        *(f"{name} is not documented" for name in taken if name not in documented),
        *(f"{name} is no parameter" for name in documented if name not in taken),
    ]


@pytest.mark.parametrize("name", VERBS)
def test_a_verb_documents_its_signature(name):
    verb = VERBS[name]
    sources = [] if verb.__name__ == "compare" else ["References"]  # It has no method of its own.
    assert faults(verb, ["Returns", "Examples", *sources]) == []
    found = sections(verb.__doc__)
    assert f".robust.{verb.__name__}(" in found["Examples"]
    kind, description = found["Returns"].split("\n", 1)
    assert kind not in ("", "Any")
    assert description.strip()


def test_a_stale_docstring_is_noticed():
    def verb(method, alpha):
        """Do something.

        Parameters
        ----------
        method, level : str
            Two names.
        """

    expected = ["no Returns", "alpha is not documented", "level is no parameter"]
    assert faults(verb, ["Returns"]) == expected


def test_the_accessors_can_be_imported_for_annotations():
    modules = (robust_accessor, robust_accessor.dask)
    public = {getattr(module, name) for module in modules for name in module.__all__}
    assert set(accessors().values()) <= public
