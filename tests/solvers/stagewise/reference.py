"""One member of a problem as a single large program, for solvers that know nothing of stages."""

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize


class Flat:
    """The variables are z_0, ..., z_{T-1}, x_T. The problem's arrays must have their full shape."""

    def __init__(self, problem, member):
        self.stages, self.nx, self.n = stages, nx, n = problem.dynamics.shape[1:]
        self.size = size = stages * n + nx
        own = {k: v[member] for k, v in vars(problem).items() if isinstance(v, np.ndarray)}
        self.gradient = np.append(own["gradient"], own["final_gradient"])
        self.hessian = sparse.block_diag([*own["hessian"], own["final_hessian"]], format="csc")
        self.hessian.eliminate_zeros()
        self.low, self.high = (
            self.joined(np.vstack([own["start"], own[f"state_{end}"]]), own[f"control_{end}"])
            for end in ("low", "high")
        )
        following = (n * np.arange(1, stages + 1)[:, None] + np.arange(nx)).ravel()
        moves = self.spread(own["dynamics"]) - sparse.eye_array(size, format="csr")[following]
        self.kinds = problem.equalities, problem.inequalities
        equal, unequal = (rows.bound[member].ravel() for rows in self.kinds)
        self.matrix = sparse.vstack([moves, *(self.spread(r.matrix[member]) for r in self.kinds)])
        self.row_high = np.concatenate([-own["drift"].ravel(), equal, unequal])
        self.equal = np.arange(len(self.row_high)) < stages * nx + len(equal)
        self.member = member

    def joined(self, states, controls):
        return np.append(np.hstack([states[:-1], controls]), states[-1])

    def spread(self, blocks):
        """Each stage's rows, in that stage's columns."""
        stage, row, column = np.nonzero(blocks)
        places = (stage * blocks.shape[1] + row, stage * self.n + column)
        shape = (self.stages * blocks.shape[1], self.size)
        return sparse.csr_array((blocks[stage, row, column], places), shape=shape)

    def cost(self, v):
        return self.gradient @ v + v @ (self.hessian @ v) / 2

    def bends(self, v):
        """The part of the Jacobian that comes from curvature."""
        z = v[: self.size - self.nx].reshape(self.stages, self.n)
        parts = [sparse.csr_array((self.stages * self.nx, self.size))]
        for rows in self.kinds:
            if rows.curvature is None:
                parts.append(sparse.csr_array((rows.bound[self.member].size, self.size)))
            else:
                parts.append(self.spread(np.einsum("trij,tj->tri", rows.curvature[self.member], z)))
        return sparse.vstack(parts)

    def slack(self, v):
        return self.row_high - (self.matrix + self.bends(v) / 2) @ v

    def violation(self, v):
        slack = self.slack(v)
        violations = [np.abs(slack[self.equal]), -slack, self.low - v, v - self.high]
        return np.concatenate(violations).max()

    def by_highs(self):
        """HiGHS's status and its point. The rows must be linear."""
        model, matrix = highspy.HighsModel(), sparse.csc_array(self.matrix)
        lp = model.lp_
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self.gradient, self.low, self.high
        lp.row_lower_, lp.row_upper_ = np.where(self.equal, self.row_high, -np.inf), self.row_high
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        if self.hessian.nnz:
            lower, hessian = sparse.tril(self.hessian, format="csc"), model.hessian_
            hessian.dim_, hessian.start_, hessian.index_ = self.size, lower.indptr, lower.indices
            hessian.value_ = lower.data
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("qp_regularization_value", 1e-11)
        highs.setOptionValue("qp_iteration_limit", 10_000)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.passModel(model)
        highs.run()
        return highs.getModelStatus().name, np.array(highs.getSolution().col_value)

    def by_slsqp(self, guess=None, accuracy=1e-13):
        """SciPy's result, given exact derivatives."""

        def rows(kind, chosen):
            return {
                "type": kind,
                "fun": lambda v: self.slack(v)[chosen],
                "jac": lambda v: -(self.matrix + self.bends(v)).toarray()[chosen],
            }

        return minimize(
            self.cost,
            np.clip(0.0, self.low, self.high) if guess is None else guess,
            jac=lambda v: self.gradient + self.hessian @ v,
            method="SLSQP",
            bounds=Bounds(self.low, self.high),
            constraints=[
                rows("eq", self.equal),
                rows("ineq", ~self.equal & np.isfinite(self.row_high)),
            ],
            options={"ftol": accuracy, "maxiter": 1000},
        )
