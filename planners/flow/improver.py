"""The phases of the flow planner, around the best plan that is known so far."""
import os
import numpy as np

from planners.flow.bounds import least_flowtime, raise_to_bound
from planners.flow.negotiation import negotiate
from planners.flow.polishing import polish_round
from planners.job import Attempt, Job
from planners.network.assignment import choose_targets, earliest_arrivals
from planners.network.filling import fill, tidy
from planners.network.flows import plan_of
from planners.network.router import Router
from planners.network.search import PRICE, Rules


class Improver:
    def __init__(self, job: Job) -> None:
        self.job, self.rng = job, np.random.default_rng(job.seed)
        self.router = Router(job.instance, job.clock, job.seed)
        self.best = None; self.bound=0; self.details={}

    def run(self, effort):
        r=self.router
        raise_to_bound(r); self.bound=r.horizon
        ar=earliest_arrivals(r)
        fill(r,Rules(PRICE),None if ar is None else choose_targets(ar,r.horizon))
        while not negotiate(r,self.rng,300000*effort):
            if r.horizon>3*self.bound+20: return
            r.set_horizon(r.horizon+1+(r.horizon-self.bound)//2)
        self.best=r.flow.paths.copy(); self.details['makespan_seconds']=self.job.clock.elapsed
        until=r.work+2e6*effort
        while ar is not None:
            before=r.flow.arrival.sum()
            polish_round(r,self.rng,ar,self.best,until)
            if before-r.flow.arrival.sum()<=before*0.003/effort: break
        tidy(r); self.best=r.flow.paths

    def attempt(self):
        return Attempt(None if self.best is None else plan_of(self.job.instance,self.best),self.bound,details=self.details)
