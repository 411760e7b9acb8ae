"""The registry of classes that pickles name."""

import pytest

from robust_accessor import _storage


@pytest.mark.parametrize("name", ["Margins", "RegressionResults"])
def test_a_second_stored_class_of_one_name_is_refused(name):
    first = _storage._classes[name]
    with pytest.raises(TypeError, match=f"{first.__module__} both have a stored class named"):
        type(name, (_storage.Stored,), {})
    assert _storage._classes[name] is first


def test_a_class_may_be_defined_again_as_by_a_reload(monkeypatch):
    monkeypatch.setattr(_storage, "_classes", {})
    *_, second = (type("Twice", (_storage.Stored,), {}) for _ in range(2))
    assert _storage._classes == {"Twice": second}
