"""Stage-wise problems. Those with a seed are generated, and have every array at its full shape."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.stagewise import Constraints, Problem


def squares(rng, shape, n, rank):
    roots = rng.normal(size=(*shape, n, rank))
    return roots @ roots.swapaxes(-1, -2) / max(rank, 1)


def random_problem(seed, cost="dense", *, deficient=False, curved=0.0, members=2, stages=None):
    """Feasible, since it is built around a trajectory, and bounded.

    `cost` is `linear`, `diagonal`, `singular` or `dense`. A `deficient` problem has repeated and
    empty rows, rows and states that no control moves, fixed variables and bounds with no interior.
    """
    rng = np.random.default_rng(seed)
    nx, nu = rng.integers(0 if deficient else 1, 4), rng.integers(3, 7)
    n, lead = nx + nu, (members, stages or rng.integers(1, 9))
    equal, unequal = 3 if deficient else rng.integers(1, 3), rng.integers(0, 3)

    def sometimes(chance, *shape):
        return rng.random((*lead, *shape)) < chance * deficient

    dynamics = rng.normal(size=(*lead, nx, n)) * 0.4
    dynamics[..., nx:] *= ~sometimes(0.25, nx, 1)
    drift, controls = rng.normal(size=(*lead, nx)), rng.normal(size=(*lead, nu))
    states = [rng.normal(size=(members, nx))]
    for t in range(lead[1]):
        z = np.concatenate([states[-1], controls[:, t]], axis=-1)
        states.append(np.einsum("bij,bj->bi", dynamics[:, t], z) + drift[:, t])
    states = np.stack(states, axis=1)
    z = np.concatenate([states[:, :-1], controls], axis=-1)

    def limits(values, open_chance):
        room = rng.uniform(0.1, 2, (2, *values.shape))
        room[rng.random(room.shape) < open_chance] = np.inf
        room[:, sometimes(0.15, values.shape[-1])] = 0
        room[0, sometimes(0.1, values.shape[-1])] = 0
        return values - room[0], values + room[1]

    def rows(count, room):
        matrix = rng.normal(size=(*lead, count, n))
        matrix[..., nx:] *= ~sometimes(0.2, count, 1)
        matrix *= ~sometimes(0.2, count, 1)
        if count == 3:
            matrix[:, :, 2] = matrix[:, :, 0] - 2 * matrix[:, :, 1]
        curvature = curved * squares(rng, (*lead, count), n, 2)
        bound = np.einsum("btri,bti->btr", matrix, z) + room
        bound += np.einsum("btrij,bti,btj->btr", curvature, z, z) / 2
        return Constraints(matrix, bound, curvature if curved else None)

    hessian = {
        "linear": np.zeros((*lead, n, n)),
        "diagonal": np.eye(n) * rng.uniform(0.1, 2, (*lead, n, 1)),
        "singular": squares(rng, lead, n, 2),
        "dense": squares(rng, lead, n, n) + 0.1 * np.eye(n),
    }[cost]
    control_low, control_high = limits(controls, 0.3 * (cost in ("diagonal", "dense")))
    state_low, state_high = limits(states[:, 1:], 0.3)
    room = rng.uniform(0, 1, (*lead, unequal))
    return Problem(
        start=states[:, 0],
        dynamics=dynamics,
        drift=drift,
        gradient=rng.normal(size=(*lead, n)),
        hessian=hessian,
        control_low=control_low,
        control_high=control_high,
        state_low=state_low,
        state_high=state_high,
        equalities=rows(equal, 0.0),
        inequalities=rows(unequal, np.where(room > 0.8, np.inf, room)),
        final_gradient=rng.normal(size=(members, nx)),
        final_hessian=squares(rng, (members,), nx, nx) * (cost != "linear"),
    )


def storage_problem(seed, *, members=2, stages=24, stores=2, units=3, losses=False):
    """A badly scaled dispatch. The controls are import, export, shed, spill, units and stores.

    Devices range from 0.1 to 20,000 kW and prices from 1e-4 to 100. Every second store is away
    for a while, with no control, and comes back to a target. The grid is out now and then.
    """
    rng = np.random.default_rng(seed)
    lead, nx, nu = (members, stages), stores, 4 + units + 2 * stores
    n, top_kw = nx + nu, 10 ** rng.uniform(0, 4.3)
    unit_kw, store_kw = (
        np.maximum(top_kw * 10 ** rng.uniform(-4, 0, count), 0.1) for count in (units, stores)
    )
    made, charge, discharge = np.split(np.arange(4, nu), [units, units + stores])
    day = np.sin(np.arange(stages) * 2 * np.pi / min(stages, 96))
    price = 10 ** rng.uniform(-2, 0) * (1 + 0.5 * day + 0.3 * rng.normal(size=lead))
    gradient = np.zeros((*lead, n))
    prices = gradient[..., nx:]
    prices[..., 0], prices[..., 1] = price + 0.01, -price + 0.3 * np.abs(price)
    prices[..., 2], prices[..., 3], prices[..., discharge] = 100.0, 1e-4, 1e-4
    prices[..., made] = np.abs(price).mean() * rng.uniform(0.5, 2, units)
    low, high = np.zeros((2, *lead, nu))
    high[..., :2] = top_kw * (rng.random((*lead, 1)) > 0.03)
    high[..., 2:4] = np.inf
    high[..., made] = unit_kw * (rng.random((stages, units)) > 0.4)
    low[..., made] = 0.3 * high[..., made]
    here = np.ones((stages, stores))
    here[stages // 4 : stages // 2, 1::2] = 0
    high[..., charge] = high[..., discharge] = store_kw * here
    dynamics = np.zeros((*lead, nx, n))
    dynamics[..., range(nx), range(nx)] = rng.choice([1.0, 0.999], nx)
    dynamics[..., range(nx), nx + charge] = 0.25 * 0.95
    dynamics[..., range(nx), nx + discharge] = -0.25 / 0.95
    capacity = store_kw * rng.uniform(1, 4, nx)
    state_low = np.zeros((*lead, nx))
    state_low[:, -1] = np.minimum(0.5 * capacity, store_kw * stages / 10)
    balance = np.zeros((*lead, 1, n))
    balance[..., 0, nx:] = [1, -1, 1, -1] + [1] * units + [-1] * stores + [1] * stores
    demand = top_kw * (0.3 + 0.3 * day + 0.2 * rng.normal(size=lead))
    curvature = np.zeros((*lead, 1, n, n))
    block = (np.eye(units) + 0.3) * 0.06 / np.sqrt(np.outer(unit_kw, unit_kw))
    curvature[..., nx + made[:, None], nx + made] = -block
    shared = np.zeros((*lead, 1, n))
    shared[..., nx + charge] = 1
    return Problem(
        start=capacity * rng.choice([0.0, 0.4, 1.0], (members, nx)),
        dynamics=dynamics,
        drift=np.zeros((*lead, nx)),
        gradient=gradient,
        hessian=np.zeros((*lead, n, n)),
        control_low=low,
        control_high=high,
        state_low=state_low,
        state_high=np.broadcast_to(capacity, state_low.shape),
        equalities=Constraints(balance, demand[..., None], curvature if losses else None),
        inequalities=Constraints(shared, np.full((*lead, 1), 0.9 * store_kw.sum())),
        final_gradient=np.full((members, nx), -0.5 * np.abs(price).mean()),
        final_hessian=np.zeros((members, nx, nx)),
    )


def sliced(problem, members=slice(None), first_stage=0):
    """Some members, from a stage on. The start stays as it is."""

    def cut(name, value):
        if isinstance(value, Constraints):
            return Constraints(**{key: cut(key, part) for key, part in vars(value).items()})
        if value is None:
            return None
        staged = name != "start" and not name.startswith("final")
        return value[members][:, first_stage:] if staged else value[members]

    return replace(problem, **{name: cut(name, value) for name, value in vars(problem).items()})


def one_stage(gradient, low, high, **others):
    return Problem(
        start=np.zeros(0),
        dynamics=0.0,
        drift=0.0,
        gradient=gradient,
        control_low=low,
        control_high=high,
        state_low=0.0,
        state_high=0.0,
        **others,
    )


def three_units(losses):
    """Wood and Wollenberg's case, less its fixed cost of 949."""
    return one_stage(
        [7.92, 7.85, 7.97],
        [150, 100, 50],
        [600, 400, 200],
        hessian=2 * np.diag([0.001562, 0.00194, 0.00482]),
        equalities=Constraints(np.ones((1, 3)), 850.0, -2 * np.diag(losses)),
    )
