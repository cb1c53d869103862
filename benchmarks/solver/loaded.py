"""Loads the solvers in the process that each solve is forked from, so that loading is not timed."""

from benchmarks.solver.contenders import CONTENDERS
from smeltsched.optimize.warm_up import load_search

__all__ = ["CONTENDERS"]

load_search()
