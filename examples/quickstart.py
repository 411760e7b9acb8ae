"""The main calls, on the crime rates of the US states that statsmodels ships."""

import statsmodels.api as sm

import robust_accessor  # noqa: F401

states = sm.datasets.statecrime.load_pandas().data[["murder", "poverty", "single", "urban"]]

print("The first calls after an install compile their loops, which takes half a minute.")
print("\nLocation\n", states.robust.location().round(2), sep="", flush=True)
print("\nScatter\n", states.robust.scatter().round(2), sep="")
print("\nOutlying states\n", states[states.robust.outliers()], sep="", flush=True)

formula = "murder ~ poverty + single"
print("\n", states.robust.regress(formula).summary(), sep="")
print("\nBeside least squares\n", states.robust.compare(formula).round(2), sep="")

setting = states.urban.gt(50).map({True: "urban", False: "rural"}).rename("setting")
print("\nLocation by group\n", states.groupby(setting).robust.location().round(2), sep="")
