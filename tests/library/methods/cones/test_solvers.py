"""Every backend on programs with known answers.

MOSEK runs twice: for real where a licence file exists, and everywhere with Clarabel in the place of
`optimize`, on the data read back from the task. SCS runs twice too: as it is, and like the many
solvers whose certificates cvxpy does not pass on.
"""

import math
import os
import sys
from pathlib import Path

import clarabel
import numpy as np
import pytest
from scipy import sparse

import rsmaopt
from rsmaopt._methods.cones import ConeProgram, Cones, ConeStatus, require

CONES = Cones(zero=1, nonnegative=2, second_order=(3,), exponential=1)


def mixed_program(radius, slope, least=0.0):
    """Maximise r with r ≤ log(1 + slope·w), w = 3x + 4y, ‖(x, y)‖ ≤ radius, x, y ≥ least."""
    matrix = np.array(
        [
            [3, 4, -1, 0],
            [1, 0, 0, 0],
            [0, 1, 0, 0],
            [0, 0, 0, 0],
            [1, 0, 0, 0],
            [0, 1, 0, 0],
            [0, 0, 0, 1],
            [0, 0, 0, 0],
            [0, 0, slope, 0],
        ],
        float,
    )
    return np.array([0, 0, 0, -1.0]), matrix, np.array([0, -least, -least, radius, 0, 0, 0, 1, 1.0])


def solve_task_with_clarabel(task, stall):
    """Solve what a MOSEK task holds, reading its cones as MOSEK's manual defines them.

    A solve that is to `stall` ends as the manual says of one that misses the tolerances tenfold.
    """
    import mosek

    variables, expressions = task.getnumvar(), task.getnumafe()
    assert task.getobjsense() == mosek.objsense.minimize
    assert task.getnumcon() == 0
    assert set(task.getvarboundslice(0, variables)[0]) == {mosek.boundkey.fr}
    rows, columns, entries = task.getafeftrip()
    f = sparse.coo_array((entries, (rows, columns)), (expressions, variables)).toarray()
    g = np.array(task.getafegslice(0, expressions))
    kinds = {
        mosek.domaintype.rzero: clarabel.ZeroConeT,
        mosek.domaintype.rplus: clarabel.NonnegativeConeT,
        mosek.domaintype.quadratic_cone: clarabel.SecondOrderConeT,
        mosek.domaintype.primal_exp_cone: lambda size: clarabel.ExponentialConeT(),
    }
    cones, listed, order = [], [], []
    for constraint in range(task.getnumacc()):
        kind = task.getdomaintype(task.getaccdomain(constraint))
        members = list(task.getaccafeidxlist(constraint))
        assert not any(task.getaccb(constraint))
        cones.append(kinds[kind](len(members)))
        listed += members
        order += members[::-1] if kind == mosek.domaintype.primal_exp_cone else members  # x₁ ≥ x₂ exp(x₃/x₂)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    quadratic, a = sparse.csc_array((variables, variables)), sparse.csc_array(-f[order])
    answer = clarabel.DefaultSolver(quadratic, np.array(task.getc()), a, g[order], cones, settings).solve()
    status = {
        "Solved": mosek.solsta.optimal,
        "PrimalInfeasible": mosek.solsta.prim_infeas_cer,
        "DualInfeasible": mosek.solsta.dual_infeas_cer,
    }.get(str(answer.status), mosek.solsta.unknown)
    if stall and task.getdouparam(mosek.dparam.intpnt_co_tol_near_rel) < 10:
        status = mosek.solsta.unknown
    by_expression = dict(zip(order, answer.z, strict=True))
    return status, answer.x, [by_expression[expression] for expression in listed]


@pytest.fixture
def licence_file(monkeypatch, tmp_path):
    """A file that passes the check. Tests that use it replace `optimize`, so MOSEK never reads it."""
    mosek = pytest.importorskip("mosek")
    (tmp_path / "mosek.lic").write_text("not a licence")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "mosek.lic"))
    return mosek


def read_back(monkeypatch, mosek, ending="ok"):
    last = {}

    def optimize(task):
        last["status"], last["x"], last["doty"] = solve_task_with_clarabel(task, ending != "ok")
        return getattr(mosek.rescode, ending)

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    monkeypatch.setattr(mosek.Task, "solutiondef", lambda task, which: True)
    monkeypatch.setattr(mosek.Task, "getsolsta", lambda task, which: last["status"])
    monkeypatch.setattr(mosek.Task, "getxx", lambda task, which: last["x"])
    monkeypatch.setattr(mosek.Task, "getaccdotys", lambda task, which: last["doty"])


def has_local_licence():
    path = Path(os.environ.get("MOSEKLM_LICENSE_FILE") or Path.home() / "mosek" / "mosek.lic")
    return path.is_file() and not any(line.startswith(b"SERVER") for line in path.read_bytes().splitlines())


def alter_scs(monkeypatch, change):
    """Pass each answer of SCS to `change` before cvxpy unpacks it, and forget what was checked."""
    pytest.importorskip("cvxpy")
    from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

    from rsmaopt._methods.cones import cvxpy_adapter

    invert = SCS.invert

    def altered(*arguments):
        change(answer := invert(*arguments))
        return answer

    monkeypatch.setattr(SCS, "invert", altered)
    monkeypatch.setattr(cvxpy_adapter, "require", cvxpy_adapter.require.__wrapped__)


def drop_certificate(answer):
    if answer.status == "infeasible":
        answer.dual_vars = {}


@pytest.fixture(params=["clarabel", "scs", "scs without certificates", "mosek read back", "mosek"])
def solver(request, monkeypatch):
    if request.param == "scs":
        pytest.importorskip("cvxpy")
    elif request.param == "scs without certificates":
        alter_scs(monkeypatch, drop_certificate)
    elif request.param == "mosek read back":
        read_back(monkeypatch, request.getfixturevalue("licence_file"))
    elif request.param == "mosek":
        pytest.importorskip("mosek")
        if not has_local_licence():
            pytest.skip("no MOSEK licence file")
    return request.param.split()[0]


@pytest.mark.parametrize("scaled", [False, True])
def test_repeated_solves_follow_the_numbers(solver, scaled):
    program = ConeProgram(CONES, mixed_program(1, 1)[1] != 0, solver, scaled=scaled)
    for radius, slope in (1, 1), (2, 0.5), (0.5, 7):
        cost, matrix, offset = mixed_program(radius, slope)
        status, x, multipliers, seconds = program.solve(cost, matrix, offset)
        best = math.log1p(5 * radius * slope)
        assert status is ConeStatus.SOLVED
        assert x == pytest.approx([0.6 * radius, 0.8 * radius, 5 * radius, best], abs=2e-3)
        assert matrix.T @ multipliers == pytest.approx(cost, abs=1e-3)
        assert offset @ multipliers == pytest.approx(best, abs=1e-3)
        assert seconds > 0


def test_an_infeasible_program_has_a_certificate_and_spoils_no_later_solve(solver):
    cost, matrix, offset = mixed_program(1, 1, least=0.8)
    program = ConeProgram(CONES, matrix != 0, solver, scaled=True)
    status, _, multipliers, _ = program.solve(cost, matrix, offset)
    assert status is ConeStatus.INFEASIBLE
    assert offset @ multipliers < -100 * abs(matrix.T @ multipliers).max()
    assert program.solve(*mixed_program(1, 1)).x[3] == pytest.approx(math.log(6), abs=1e-3)


def test_an_entry_may_return_to_zero(solver):
    cost, matrix, offset = mixed_program(1, 1)
    program = ConeProgram(CONES, matrix != 0, solver, scaled=True)
    program.solve(cost, matrix, offset)
    matrix[0, 1] = 0
    assert program.solve(cost, matrix, offset).x[3] == pytest.approx(math.log(4), abs=1e-3)


def test_unbounded(solver):
    matrix = np.array([[1.0, 0], [0, 1]])
    program = ConeProgram(Cones(second_order=(2,)), matrix != 0, solver)
    assert program.solve(np.array([-1.0, 0]), matrix, np.zeros(2)).status is ConeStatus.UNBOUNDED


@pytest.mark.parametrize("method", ["sit", "bb"])
def test_a_global_method_runs_on_every_backend(solver, method):
    problem = rsmaopt.Problem([[2, 0], [0, 1j]], power=1.75, scheme="mulp")
    water_filling = math.log2(6) + math.log2(1.5)
    result = rsmaopt.solve(problem, method, 0.1, solver=solver)
    assert result.status == "optimal"
    assert result.value - 1e-9 <= water_filling <= result.upper_bound


def test_bb_proves_infeasibility_on_every_backend(solver):
    """Either user could have its rate alone, so only a cone program's certificate shows it."""
    problem = rsmaopt.Problem([[1], [1]], power=100, scheme="mulp", min_rates=1.5)
    result = rsmaopt.solve(problem, "bb", 0.1, solver=solver, max_iterations=20)
    assert result.status == "infeasible"
    assert result.details["cone_programs"] > 0


def test_a_solver_that_cannot_detect_infeasibility_gets_a_certificate(monkeypatch):
    def fail_if_infeasible(answer):
        answer.status = answer.status.replace("infeasible", "solver_error")

    alter_scs(monkeypatch, fail_if_infeasible)
    cost, matrix, offset = mixed_program(1, 1, least=0.8)
    status, _, multipliers, _ = ConeProgram(CONES, matrix != 0, "scs").solve(cost, matrix, offset)
    assert status is ConeStatus.INFEASIBLE
    assert offset @ multipliers < -100 * abs(matrix.T @ multipliers).max()


@pytest.mark.parametrize("claim", ["infeasible", "solver_error"])
def test_a_feasible_program_gets_no_certificate(monkeypatch, claim):
    claims = [claim]

    def deny_once(answer):
        if claims:
            answer.status, answer.dual_vars = claims.pop(), {}

    alter_scs(monkeypatch, deny_once)
    numbers = mixed_program(1, 1)
    assert ConeProgram(CONES, numbers[1] != 0, "scs").solve(*numbers).status is ConeStatus.FAILED


@pytest.mark.parametrize("factor", [np.nan, 0.0, -1.0])
def test_only_the_global_methods_refuse_a_solver_without_valid_multipliers(monkeypatch, factor):
    def spoil(answer):
        answer.dual_vars = {key: factor * np.asarray(value) for key, value in answer.dual_vars.items()}

    alter_scs(monkeypatch, spoil)
    problem = rsmaopt.Problem([[1]], power=1, scheme="mulp")
    for method in "sit", "bb", "bb2":
        with pytest.raises(ValueError, match="solver 'scs' gave no valid multipliers"):
            rsmaopt.solve(problem, method, solver="scs")
    assert rsmaopt.solve(problem, "sca", solver="Scs").value == pytest.approx(1)


def test_no_option_of_a_solver_outlives_its_solve(monkeypatch):
    """SCS writes its defaults into the options. cvxpy 1.6 shares them, and ECOS then rejects them."""
    pytest.importorskip("cvxpy")
    from cvxpy.reductions.solvers.solving_chain import SolvingChain

    solve_via_data, shared, received = SolvingChain.solve_via_data, {}, []

    def as_in_1_6(chain, problem, data, solver_opts=shared):
        received.append(dict(solver_opts))
        return solve_via_data(chain, problem, data, solver_opts=solver_opts)

    monkeypatch.setattr(SolvingChain, "solve_via_data", as_in_1_6)
    numbers = mixed_program(1, 1)
    program = ConeProgram(CONES, numbers[1] != 0, "scs")
    program.solve(*numbers)
    program.solve(*numbers)
    assert received == [{}, {}]


@pytest.mark.parametrize(
    ("ending", "least", "status"),
    [
        ("trm_stall", 0, ConeStatus.INACCURATE),
        ("trm_max_iterations", 0, ConeStatus.INACCURATE),
        ("trm_stall", 0.8, ConeStatus.FAILED),
        ("trm_max_iterations", 0.8, ConeStatus.STOPPED),
    ],
)
def test_mosek_claims_no_full_accuracy_after_an_early_end(monkeypatch, licence_file, ending, least, status):
    read_back(monkeypatch, licence_file, ending)
    numbers = mixed_program(1, 1, least)
    assert ConeProgram(CONES, numbers[1] != 0, "mosek").solve(*numbers).status is status


def test_sca_converges_on_nearly_converged_mosek_solves(monkeypatch, licence_file):
    read_back(monkeypatch, licence_file, "trm_stall")
    problem = rsmaopt.Problem([[2, 0], [0, 1j]], power=1.75, scheme="mulp")
    result = rsmaopt.solve(problem, "sca", solver="mosek")
    assert (result.status, result.details["inexact_steps"]) == ("local", result.iterations)
    assert result.value == pytest.approx(math.log2(9), abs=1e-5)


def test_the_status_table_covers_clarabel():
    from rsmaopt._methods.cones.clarabel_adapter import STATUS

    assert set(STATUS) == {name for name in dir(clarabel.SolverStatus) if name[0].isupper()}


def test_a_pattern_must_fit_the_cones():
    with pytest.raises(ValueError, match="9 rows"):
        ConeProgram(CONES, np.ones((8, 4), bool))


@pytest.mark.parametrize(
    ("name", "message"), [("clarable", "solver must be clarabel, mosek or"), ("osqp", "solver 'osqp' cannot")]
)
def test_an_unfit_solver_is_named(name, message):
    pytest.importorskip("cvxpy")
    with pytest.raises(ValueError, match=message):
        require(name)


@pytest.mark.parametrize(
    ("name", "package"), [("mosek", "mosek"), ("scs", "cvxpy"), ("clarabel", "clarabel")]
)
def test_a_missing_package_says_how_to_install_it(monkeypatch, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"rsmaopt._methods.cones.{package}_adapter", raising=False)
    with pytest.raises(ValueError, match=rf"solver '{name}'.*`pip install {package}`") as raised:
        require(name)
    assert ("choose solver 'clarabel'" in str(raised.value)) == (package != "clarabel")


def test_mosek_looks_for_a_licence_file(monkeypatch, tmp_path):
    pytest.importorskip("mosek")
    monkeypatch.delenv("MOSEKLM_LICENSE_FILE", raising=False)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    with pytest.raises(ValueError, match="solver 'mosek' needs a licence"):
        rsmaopt.solve(rsmaopt.Problem([[1]], power=1), "sit", solver="mosek")
    (tmp_path / "mosek").mkdir()
    (tmp_path / "mosek" / "mosek.lic").touch()
    require("mosek")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "elsewhere.lic"))
    with pytest.raises(ValueError, match=r"none at .*elsewhere\.lic"):
        require("mosek")


def test_mosek_tells_a_rejected_licence_from_numerical_trouble(monkeypatch, licence_file):
    mosek = licence_file
    errors = [mosek.rescode.err_license_expired, mosek.rescode.err_huge_fij]

    def optimize(task):
        raise mosek.Error(errors.pop(), "refused")

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    numbers = mixed_program(1, 1)
    program = ConeProgram(CONES, numbers[1] != 0, "mosek")
    assert program.solve(*numbers).status is ConeStatus.FAILED
    with pytest.raises(ValueError, match="solver 'mosek' has no valid licence"):
        program.solve(*numbers)
