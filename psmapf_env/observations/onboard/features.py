"""Stub."""
import numpy as np
from psmapf_env.compiled import kernel, routine
from psmapf_env.observations.onboard.chart import look
from psmapf_env.observations.onboard.right_of_way import foresee, forget, UNDECIDED
from psmapf_env.problem.graph import NOBODY

@kernel
def advise(chart, view, memory, heard, forecast, out):
    guides, atlas = memory.guides, chart.atlas
    for me in range(len(guides)):
        view.truth[guides[me].here] = me
    for me in range(len(guides)):
        here = guides[me].here
        look(chart, view, here)
        foresee(chart, view, guides, heard, forecast)
        target = forecast.parties[me].target
        out[me] = 0
        if target != UNDECIDED and target != here and (chart.following or view.occupant[target] < 0):
            for move in range(atlas.offsets[here + 1] - atlas.offsets[here]):
                if atlas.arcs[atlas.offsets[here] + move].head == target:
                    out[me] = move + 1
        forget(view, forecast)
    for me in range(len(guides)):
        view.truth[guides[me].here] = NOBODY
