"""Draws a regression's sample, and where partitions are many, saves a pass over the frame.

A pilot is fitted to a few partitions. The pass that draws the sample then also adds up the gradient
and Hessian at that pilot. Together they are the ``Lead``, which gives Newton's first step.
"""

from contextlib import suppress
from functools import partial

import pandas as pd

from robust_accessor.estimators.common.method_table import Choice
from robust_accessor.estimators.regression.out_of_core.pilot import Lead, Pilot
from robust_accessor.estimators.regression.search.newton import Equations
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.partitions import Partitions, Sample, survey, survey_and_add_up
from robust_accessor.verbs.partitioned.model import PartitionedModel, no_columns, usable_columns

# A lead holds for one set of terms, and is filed under their names.
Leads = dict[tuple[str, ...], Lead]
# The pilot's partitions may be the largest, so we count on only this share of the rows they imply.
_ASSUMED_SHARE = 0.25


def survey_with_lead(
    parts: Partitions, model: PartitionedModel, choice: Choice
) -> tuple[Sample | pd.DataFrame, Leads]:
    """Return what ``survey`` finds, and a lead if a glimpse of the frame gives one."""
    if choice.method.name == "minimax":  # It has no seed, and holds the scale that a lead moves.
        return survey(parts, model.screen, 0), {}
    seed, (glimpse, share) = choice.options["seed"], parts.glimpse()
    glimpsed = glimpse and survey(glimpse, model.screen, seed)
    if not isinstance(glimpsed, Sample) or (found := _pilot(model, glimpsed, choice)) is None:
        return survey(parts, model.screen, seed), {}
    coding, pilot = found
    summarise = partial(_equations, model, coding, pilot)
    usable = glimpsed.usable * max(1.0, _ASSUMED_SHARE / share)
    sample, equations = survey_and_add_up(parts, model.screen, seed, summarise, usable)
    return sample, {coding.names: Lead(pilot, equations)}


def _pilot(
    model: PartitionedModel, glimpsed: Sample, choice: Choice
) -> tuple[Coding, Pilot] | None:
    # What is wrong with a few partitions may be right in the frame, whose own fit will say so.
    with suppress(ValueError):
        design = model.design(glimpsed.rows, choice.method)
        pilot = Pilot.of(design.x, design.y, design.is_factor, choice)
        return (design.coding, pilot) if pilot else None
    return None


def _equations(
    model: PartitionedModel, coding: Coding, pilot: Pilot, part: pd.DataFrame, own: Sample | None
) -> Equations:
    try:
        columns = usable_columns(coding, model.without_missing(own), part)
    except ValueError:  # A level that the glimpse lacked. The frame has other terms, and no lead.
        columns = no_columns(coding)
    return pilot.equations(columns)
