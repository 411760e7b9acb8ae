"""What ``help()`` shows of the public names. pytest runs the examples as doctests."""

import inspect

import pytest

import robust_accessor
import robust_accessor.dask
import robust_accessor.sklearn
from robust_accessor.accessors.docstrings import parameter_entries, sections
from robust_accessor.results.location import LocationTest
from robust_accessor.results.scatter import PrincipalComponents
from tests.released.test_public_api import accessors

VERBS = {
    method.__qualname__: method
    for accessor in accessors().values()
    for name, method in inspect.getmembers(accessor, inspect.isfunction)
    if not name.startswith("_")
}

MODULES = (robust_accessor, robust_accessor.estimators, robust_accessor.sklearn)
PUBLIC = [getattr(module, name) for module in MODULES for name in module.__all__]
CLASSES = [
    each
    for each in (*PUBLIC, LocationTest, PrincipalComponents)
    if inspect.isclass(each) and not issubclass(each, Warning) and each not in accessors().values()
]
# The methods of results. Those of scikit-learn's estimators follow its conventions.
FUNCTIONS = {each.__name__: each for each in PUBLIC if inspect.isfunction(each)} | {
    method.__qualname__: method
    for kind in CLASSES
    if not hasattr(kind, "get_params")
    for name, method in inspect.getmembers(kind, inspect.isfunction)
    if not name.startswith("_") and method.__module__.startswith("robust_accessor")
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


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_or_a_method_of_a_result_documents_its_signature(name):
    assert faults(FUNCTIONS[name], ["Returns", "Examples"]) == []


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_a_class_has_an_example_and_an_estimator_its_parameters(kind):
    if hasattr(kind, "get_params"):
        assert faults(kind, ["Attributes", "References", "Examples"]) == []
    else:
        assert ">>>" in sections(kind.__doc__).get("Examples", "")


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
