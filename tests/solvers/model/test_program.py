"""The way from a Pyomo model to HiGHS, against Pyomo's own."""

import itertools
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from pyomo.kernel import variable
from pyomo.repn import generate_standard_repn

from gridwright_solvers.methods.robust import robust_model
from gridwright_solvers.optimize.lp import Lp
from gridwright_solvers.optimize.pyomo_terms import affine_of
from gridwright_solvers.optimize.solve_result import SolveResult, SolveStatus
from gridwright_solvers.studies.robust_chp.day import ChpDay
from tests.sites import battery, day_of, load, planned

EXPRESSIONS = [
    lambda x, y: x,
    lambda x, y: 3.5,
    lambda x, y: -x / 4,
    lambda x, y: 2 * x - y + x + 7,
    lambda x, y: 5 - (x - 2 * y - 1),
    lambda x, y: 3 * (x + y + 1) - (x - y) * 0.5,
    lambda x, y: (2 * (x - 1) - y) / 8 - -(np.float64(3) * (y + 2)),
]


def quiet_highs(**options):
    highs = highspy.Highs()
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    return highs


@pytest.mark.parametrize("written", EXPRESSIONS)
def test_an_expression_has_the_terms_that_pyomo_finds(written):
    x, y = variable(), variable()
    indices, expression = {id(x): 0, id(y): 1}, written(x, y)
    found, expected = affine_of(expression, indices), generate_standard_repn(expression)
    terms = zip(expected.linear_vars, expected.linear_coefs, strict=True)
    assert found.weights == pytest.approx({indices[id(each)]: weight for each, weight in terms})
    assert found.constant == pytest.approx(expected.constant)


def test_a_product_of_variables_is_refused():
    x, y = variable(value=1), variable(value=2)
    with pytest.raises(TypeError):
        affine_of(x * y, {id(x): 0, id(y): 1})


def test_the_model_as_pyomo_writes_it_has_the_published_cost(tmp_path):
    day = ChpDay()
    site = day.site()
    model = robust_model(site, day.inputs(), site.initial_state(), 8).program.model()
    model.write(path := str(tmp_path / "day.lp"))
    highs = quiet_highs(mip_rel_gap=0.0)
    highs.readModel(path)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(91_661.58, abs=0.005)


def test_the_pyomo_model_keeps_the_names_of_constraints():
    day = ChpDay()
    site = day.site()
    model = robust_model(site, day.inputs(), site.initial_state(), 8).program.model()
    sizes = {name: len(each) for (name, _), each in model.constraints.items()}
    assert [sizes[name] for name in ("power_balance", "heat_balance", "price_budget")] == [24] * 3


def test_other_code_may_run_highs_with_its_own_threads_before_and_after():
    def run_on_two_threads():
        highs = quiet_highs(threads=2)
        highs.addVar(0, 1)
        return highs.run()

    highspy.Highs.resetGlobalScheduler(True)
    assert run_on_two_threads() == highspy.HighsStatus.kOk
    assert ChpDay(budget_hours=0).plan().cost == pytest.approx(87_310.24, abs=0.005)
    assert run_on_two_threads() == highspy.HighsStatus.kOk


def test_a_plan_does_not_depend_on_what_was_solved_before_or_beside_it():
    days = [ChpDay(budget_hours=hours) for hours in (0, 4, 8, 24)]
    in_order = [day.plan().position_kw.tolist() for day in days]
    with ThreadPoolExecutor(4) as pool:
        backwards = [plan.position_kw.tolist() for plan in pool.map(ChpDay.plan, days[::-1])]
    assert backwards[::-1] == in_order


def test_importing_the_methods_loads_no_solver():
    code = "import sys, gridwright_solvers.methods; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pyomo", "highspy"} & set(loaded)


@pytest.mark.parametrize("solves", range(5))
def test_time_may_run_out_after_any_solve(monkeypatch, solves):
    """Load is shed in the first hour. After it, burning power in the battery would pay."""
    minimise, counted = Lp.minimise, itertools.count()

    def until_time_is_up(lp, *given):
        is_up = next(counted) >= solves and lp.deadline < math.inf
        return SolveResult(SolveStatus.NO_SOLUTION) if is_up else minimise(lp, *given)

    monkeypatch.setattr(Lp, "minimise", until_time_is_up)
    devices = {
        "load": load("demand"),
        "store": battery(10, 10, initial_kwh=0, charge_efficiency=0.5),
    }
    plan = planned(devices, {"day_ahead_price": -0.1, "import_limit_kw": 20}, demand=day_of(50))
    assert plan.status in ("fallback", "shortfall")
    assert plan.schedule.flow_kw("unserved") == pytest.approx(day_of(50 - 20))
