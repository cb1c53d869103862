"""Every module and name that the manual at 50ada9a mentions can still be imported."""

import pickle
import subprocess
import sys
from importlib import import_module

import pytest

from smeltsched.aisle.plan import Breach
from tests.aisles import at

# Paths are inside `smeltsched`.
MENTIONED = {
    "aisle.carry": "next_state",
    "aisle.checker": "RULES Verdict",
    "aisle.checker.furnaces": "furnace_level",
    "aisle.checker.shared_units": "caster",
    "aisle.plan": "Plan FeedRow",
    "aisle.plant": "Plant",
    "aisle.revision": "compare",
    "aisle.state": "State",
    "analysis.explain": "explain",
    "analysis.network": "RULES",
    "analysis.network.sequence": "caster",
    "analysis.stress": "stress",
    "archive.columns": "PUBLISHED",
    "archive.commit": "commit",
    "archive.contracts": "",
    "archive.dictionary": "",
    "errors": "SmeltschedError BadInputError NoPlanError OutOfReachError",
    "example": "FIRST_SHIFT PLANT",
    "historian.checks": "",
    "historian.history": "read_events",
    "historian.signals": "readings_of",
    "historian.simulation": "Noise observe operate write_history",
    "historian.snapshot": "build_state",
    "historian.survey": "Survey",
    "historian.validation": "validate",
    "inputs.calendar": "load_calendar with_calendar",
    "inputs.task_sheet": "export_tasks read_edited read_pins",
    "optimize.feed": "steady_feed",
    "optimize.milp": "RULES",
    "optimize.milp.converters": "caster no_later",
    "optimize.milp.model": "no_later",
    "optimize.problem": "Problem",
    "optimize.problem.continuation": "",
    "optimize.problem.supply": "Supply supply_of",
    "optimize.search.kernel.blowing": "",
    "optimize.search.kernel.deadlines": "",
    "optimize.search.kernel.tables": "CASTER",
    "optimize.search.ladder": "HANDICAPS",
    "optimize.search.packing": "",
    "optimize.tiers": "Tiers",
    "optimize.timing": "RULES",
    "optimize.timing.furnaces": "furnace_level",
    "optimize.timing.rules": "caster in_turn",
    "optimize.warm_up": "",
    "pipeline.period": "run snapshot publish",
    "pipeline.publishing": "publish",
    "pipeline.readings": "snapshot validate",
    "pipeline.solving": "complete",
    "reactive.ladder": "Repair",
    "report.charts": "figure",
    "report.overview": "figure",
    "report.page": "render",
    "resources": "bundled",
    "stages": "bound solve timing feed",
    "thesis.bridge": "valid_model",
    "thesis.equations.binary_cuts": "eq_3_48",
    "thesis.equations.furnace_cuts": "eq_3_60",
    "thesis.equations.furnaces": "eq_3_37",
    "thesis.equations.logic": "eq_3_1",
    "thesis.equations.queue": "eq_3_33",
    "thesis.equations.rates": "eq_3_73",
    "thesis.equations.time_cuts": "eq_3_69",
    "thesis.equations.times": "eq_3_29",
    "thesis.expressible": "",
    "thesis.model": "",
    "thesis.precursor.data": "Data",
    "thesis.precursor.equations": "eq_a_1",
    "thesis.precursor.model": "",
    "thesis.symbols": "Symbols",
}
# Sites copy the DAGs and the plugins, so a copy from that release may meet today's package.
IMPORTED_BY_ITS_DAGS = {
    "aisle.plan": "MOST_HORIZON_HOURS",
    "archive.layout": "period_name",
    "inputs.instants": "parse_time",
    "inputs.text": "read_text",
    "pipeline.backfill": "run_span",
    "pipeline.outcome": "raise_failures",
    "pipeline.spans": "split",
}


@pytest.mark.parametrize(("path", "names"), [*MENTIONED.items(), *IMPORTED_BY_ITS_DAGS.items()])
def test_a_released_module_has_its_names(path, names):
    module = import_module(f"smeltsched.{path}")
    assert [name for name in names.split() if not hasattr(module, name)] == []


def test_an_old_path_works_as_a_programs_first_import():
    code = "from smeltsched.historian import simulation; print(simulation.Noise.__module__)"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert ran.stdout == "smeltsched.simulation.history\n"


def test_a_path_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("smeltsched.analysis.network.cranes")


def test_a_renamed_field_is_read_and_given_by_its_old_name():
    breach = Breach("transfer", "A", at(0), 1, "minutes", "It waits.", may_give_way=True)
    assert (breach.is_soft, breach.may_give_way) == (True, True)


def test_a_pickle_with_an_old_field_name_loads_into_the_new_field():
    breach = Breach("transfer", "A", at(0), 1, "minutes", "It waits.", is_soft=True)
    released = pickle.dumps(breach, protocol=0).replace(b"is_soft", b"may_give_way")
    assert pickle.loads(released) == breach
