"""The main calls, on the crime rates of the US states that statsmodels ships."""

import statsmodels.api as sm

import robust_accessor  # noqa: F401


def show(title, result):
    print(f"\n{title}\n{result}", flush=True)


states = sm.datasets.statecrime.load_pandas().data[["murder", "poverty", "single", "urban"]]
formula = "murder ~ poverty + single"

print("The first calls after an install compile their loops, which takes about 20 seconds.")
show("The centre, in place of mean()", states.robust.location().round(2))
show("The scatter, in place of cov()", states.robust.scatter().round(2))
show("The states that lie far from the rest", states[states.robust.outliers()])
show("A regression", states.robust.regress(formula).summary())
show("Its coefficients beside those of least squares", states.robust.compare(formula).round(2))
show("What looks wrong", states.robust.audit())
