import numpy as np
import pandas as pd
import pytest

from robust_accessor.inputs.text import numbers_as_text
from tests.helpers import normal_frame

QUANTITIES = [
    *(
        "{} m2",
        "{} m²",
        "{}kg",
        "{} mg/dL",
        "{} km/h",
        "{} µg m-3",
        "{} sq ft",
        "{} kWh",
        "{} years",
    ),
    *("{}°", "{} °C", "-{}℃", "{} %", "<{} ppm", "{}k", "{} widgets", "{} NTU"),
    *("CHF {}", "USD{}", "{} EUR", "R$ {}", "₹{}", "{} zł", "Fr. {}", "${}M", "{} €/m2", "-CHF {}"),
]
LABELS = [
    ["A1", "A2", "B1"],
    ["Q1", "Q2", "Q3"],
    ["1st", "2nd", "3rd"],
    ["1A", "1B", "2A"],
    ["1980s", "1990s", "2000s"],
    ["1 low", "2 middle", "3 high"],
    ["2 rooms", "3 rooms", "4 rooms"],
    ["0-4 years", "5-9 years", "10+ years"],
    ["2020 Q1", "2020 Q2", "2021 Q1"],
    ["12 yrs", "<12 yrs", "16 yrs", ">16 yrs"],
    ["water", "1.5HCl", "3.0HCl"],
    [f"{year} Q1" for year in range(1990, 2020)],
    ["v1.2", "v1.3", "v2.0"],
    ["5 May", "6 May", "7 June"],
    [f"SKU {k}" for k in range(100, 140)],
    [f"{k}th" for k in range(4, 21)],
]


@pytest.mark.parametrize("form", QUANTITIES)
@pytest.mark.parametrize("number", ["{:.1f}", "{:,.0f}"])
def test_numbers_with_units_are_numbers_as_text(form, number):
    column = pd.Series([form.format(number.format(v)) for v in np.linspace(3, 2000, 30)], name="v")
    assert "'v' holds numbers as text" in numbers_as_text(column)


@pytest.mark.parametrize("labels", LABELS, ids=lambda labels: labels[0])
def test_labels_are_left_in_peace(labels):
    assert numbers_as_text(pd.Series(labels * 10)) is None


def test_a_few_doses_are_a_factor_only_on_request(rng):
    def amount(text):
        return text.str.removesuffix(" mg").astype(float)

    frame = normal_frame(rng, 30, 2).assign(dose=["5 mg", "10 mg", "20 mg"] * 10)
    with pytest.warns(UserWarning, match="'dose' holds numbers as text, such as '5 mg'"):
        frame.robust.scale("std")
    for terms in ("dose", "np.log(dose)", "I(dose * 2)", "center(dose)"):
        with pytest.raises(ValueError, match=r"'5 mg' \(remove the unit.*C\(dose\)"):
            frame.robust.regress(f"a ~ {terms}", "ols")
    assert len(frame.robust.regress("a ~ C(dose)", "ols").params) == 3
    assert len(frame.robust.regress("a ~ amount(dose)", "ols").params) == 2
