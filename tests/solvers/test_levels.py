"""Each level of error control is handed over and kept at once, and none is ever repeated."""

import itertools
import signal
from types import SimpleNamespace

import pytest

import dgmoments as dg
from dgmoments.geometry import gap, rectangle
from dgmoments.methods import clock, steady
from dgmoments.runtime import compiling
from dgmoments.solvers.checkpoint import Checkpoint
from dgmoments.solvers.error_control import budget, enrichment

ARGON = dg.Gas.create("argon")
TIGHT = dg.Settings(3e-4)


class Stages(dg.Progress):
    """Records the stages, and stops the run as it begins the one of the number `last`."""

    def __init__(self, last=None):
        self.names, self.left, self.last = [], [], last

    def stage(self, name):
        if len(self.names) == self.last:
            raise KeyboardInterrupt
        self.names.append(name)

    def slab(self, time, end, left):
        self.left.append(left)


def plates(time=None, pressure=100.0):
    walls = {"left": dg.Wall(400.0), "right": dg.Wall(300.0)}
    domain = gap(3, grading=1, unit=1e-3)
    return dg.Problem(ARGON, domain, walls, dg.State(pressure, 300.0), time=time)


RUNS = {
    "steady": (plates, TIGHT),
    "transient": (lambda: plates(dg.Time(4e-6), 300.0), dg.Settings(0.07)),
}
each_run = pytest.mark.parametrize(("problem", "settings"), RUNS.values(), ids=RUNS)


def heat(solution):
    return solution.boundaries["right"].energy_flow


@each_run
def test_each_level_is_handed_over_before_and_after_it_is_judged(problem, settings):
    levels = []
    final = dg.solve(problem(), settings, on_level=levels.append)
    assert final.tolerance_met
    assert not final.warnings
    assert len(levels) == 2 * final.statistics["levels"] - 1 >= 3
    for unjudged in levels[::2]:
        assert unjudged.error_estimate is unjudged.tolerance_met is None
        assert unjudged.warnings[0].startswith("NOT YET JUDGED")
    assert all(judged.tolerance_met is False for judged in levels[1::2])
    assert (heat(levels[0]), heat(levels[-1])) == (heat(levels[1]), heat(final))
    error = levels[1].errors["boundaries.right.energy_flow"]
    assert heat(levels[1]) == pytest.approx(heat(final), abs=2 * error)


@pytest.mark.slow
@each_run
def test_a_run_that_is_stopped_at_any_stage_goes_on_and_repeats_none(problem, settings, tmp_path):
    stages, first = Stages(), []
    whole = dg.solve(
        problem(), settings, stages, on_level=lambda _: first.append(len(stages.names))
    )
    for last in range(first[0], len(stages.names)):
        file, resumed = tmp_path / f"{last}.h5", Stages()
        with pytest.raises(KeyboardInterrupt):
            dg.solve(problem(), settings, Stages(last), checkpoint=file)
        solution = dg.solve(problem(), settings, resumed, checkpoint=file, resume=True)
        assert resumed.names[1:] == stages.names[last:]  # The first takes up the stored solution.
        assert heat(solution) == pytest.approx(heat(whole), rel=1e-4)
        assert solution.error_estimate == pytest.approx(whole.error_estimate, rel=0.05)


def test_the_checkpoint_is_written_once_for_the_flow_and_once_for_each_trial(monkeypatch, tmp_path):
    kept = []
    monkeypatch.setattr(Checkpoint, "offer", lambda *_: None)
    monkeypatch.setattr(Checkpoint, "write", lambda file, _: kept.append([*file.ledger.trials]))
    dg.solve(plates(), dg.Settings(0.5), checkpoint=tmp_path / "state.h5")
    assert kept == [[], ["mesh"], ["mesh", "velocity"]]


def test_the_trials_of_one_rank_serve_two(mpirun, tmp_path):
    program = """
        import dgmoments as dg
        from dgmoments.geometry import rectangle

        stages, progress = [], dg.Progress()
        progress.stage = stages.append
        walls = {"top": dg.Wall(300.0, (50.0, 0)), "*": dg.Wall(300.0)}
        domain, gas = rectangle(size=0.4, unit=1e-3), dg.Gas.create("argon")
        problem = dg.Problem(gas, domain, walls, dg.State(20.0, 300.0), probes={"a": (0.3, 0.6)})
        solution = dg.solve(problem, dg.Settings(0.1), progress, checkpoint="c.h5", resume=True)
        errors = solution.error_estimate, dg.probe(solution, (0.3, 0.6)).error_estimate
        if domain.mesh.comm.rank == 0:
            print(len(stages), *errors)
    """
    first, again = ([float(x) for x in mpirun(n, program).stdout.split()] for n in (1, 2))
    assert again[0] == 1 < first[0]
    assert again[1:] == pytest.approx(first[1:], rel=1e-3)


@each_run
def test_a_run_pauses_before_a_long_level_and_takes_it_when_resumed(
    problem, settings, monkeypatch, tmp_path
):
    whole, file, estimates = dg.solve(problem(), settings), tmp_path / "checkpoint.h5", []
    assert whole.statistics["levels"] > 1
    monkeypatch.setattr(budget, "_LONGEST_LEVEL", 1e-9)
    for _ in range(whole.statistics["levels"] - 1):
        with pytest.warns(dg.SolutionWarning, match="NOT MET.*next level would take.*Resume"):
            paused = dg.solve(problem(), settings, checkpoint=file, resume=True)
        assert paused.statistics["paused"]
        estimates.append(paused.error_estimate)
    solution = dg.solve(problem(), settings, checkpoint=file, resume=True)
    assert solution.tolerance_met
    assert estimates == sorted(set(estimates), reverse=True)
    assert heat(solution) == pytest.approx(heat(whole), rel=1e-4)


def test_a_level_that_takes_far_longer_than_expected_is_broken_off(monkeypatch):
    now, take = [0.0], enrichment.Step.take
    monkeypatch.setattr(clock.Clock, "elapsed", lambda *_: now[-1])
    monkeypatch.setattr(enrichment.Step, "take", lambda *given: now.append(18000.0) or take(*given))
    with pytest.warns(dg.SolutionWarning, match="no end after 5 hours"):
        solution = dg.solve(plates(), TIGHT)
    assert solution.statistics["levels"] == solution.statistics["paused"] == 1


def test_compiling_does_not_count_towards_a_pause(monkeypatch):
    now, progress = [0.0], dg.Progress()

    def compile_for_an_hour(name):
        with compiling.filling_cache():
            now[0] += 3600

    progress.stage = compile_for_an_hour
    monkeypatch.setattr(compiling, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(clock.Clock, "elapsed", lambda *_: now[0])
    monkeypatch.setattr(budget, "_OVERRUN", 1e3)
    solution = dg.solve(plates(), TIGHT, progress)
    assert solution.tolerance_met
    assert solution.statistics["levels"] > 1


def test_the_time_that_is_left_counts_every_reported_step(monkeypatch):
    stages = Stages()
    monkeypatch.setattr(clock.Clock, "elapsed", lambda *_: len(stages.left) + 1.0)
    dg.solve(plates(dg.Time(1e-8, 60)), dg.Settings(0.5, moment_degree=2), stages)
    assert stages.left[20] == pytest.approx(39, rel=0.1)


def test_too_many_steps_are_refused():
    with pytest.raises(dg.InputError, match=r"time\.steps is 10,000,000, and the limit is 100,000"):
        dg.solve(plates(dg.Time(1e-6, 10**7)))


@pytest.mark.parametrize("gigabytes", [0.4, 0.6, 1.0])
def test_no_stage_needs_more_memory_than_is_allowed(gigabytes, monkeypatch):
    """Here the moments' higher elements need most, and more than the trial that judges them."""
    needs, iterate = [], steady.converge

    def needed(survey, scheme, growth=1.0):
        plain = scheme.method.name == "moments"
        return 1e8 * (1 + scheme.element_degree) ** (2 * plain) * growth

    def watched(run, survey, scheme, *rest):
        needs.append(needed(survey, scheme))
        return iterate(run, survey, scheme, *rest)

    for module in (
        "methods.memory",
        "solvers.preflight",
        "solvers.error_control.budget",
        "solvers.error_control.enrichment",
    ):
        monkeypatch.setattr(f"dgmoments.{module}.memory_needed", needed)
    monkeypatch.setattr(steady, "converge", watched)
    dense = plates(pressure=3000.0)
    solution = dg.solve(dense, dg.Settings(2e-4, memory=gigabytes * 1e9))
    assert solution.error_estimate is not None
    assert max(needs) <= gigabytes * 1e9


def test_a_first_solution_beyond_the_allowed_memory_is_refused():
    with pytest.raises(dg.InputError, match=r"0\.1 GB are allowed. The key solver\.memory"):
        dg.solve(plates(), dg.Settings(memory=1e8))


@pytest.mark.parametrize("step", [0, 1, 2])
def test_ctrl_c_inside_petsc_is_a_keyboard_interrupt(step):
    steps, progress = itertools.count(), dg.Progress()
    progress.step = lambda *_: next(steps) == step and signal.raise_signal(signal.SIGINT)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            dg.solve(plates(), progress=progress)
    finally:
        signal.signal(signal.SIGINT, earlier)


def sticking_plates(**keys):
    ends = {"left": dg.Reservoir(5.0, 300.0), "right": dg.Wall("adiabatic", **keys)}
    return dg.Problem(ARGON, gap(8, grading=0.3, unit=1e-3), ends)


def box(condition, **keys):
    return dg.Problem(ARGON, rectangle(2, 1, size=0.7, unit=1e-3), {"*": condition}, **keys)


VANISHING = {
    "no energy passes an insulated getter": lambda: sticking_plates(sticking=0.3),
    "a stream crosses an empty box": lambda: box(dg.Reservoir(10.0, 300.0, (300.0, 50.0))),
    "one wall is hot and cold": lambda: box(
        dg.Wall(lambda x, t: 300 + 50 * x[0]), initial=dg.State(20.0, 300.0)
    ),
}


@pytest.mark.parametrize("case", VANISHING)
def test_totals_that_are_zero_by_symmetry_steer_nothing(case):
    solution = dg.solve(VANISHING[case]())
    assert solution.tolerance_met
    assert solution.statistics["levels"] <= 2
    for name, flow in solution.boundaries.items():
        assert abs(flow.energy_flow) <= 2 * solution.errors[f"boundaries.{name}.energy_flow"]
