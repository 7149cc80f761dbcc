"""Mixed-integer programming on HiGHS, with soft constraints, exclusive pairs and squares.

Nothing here knows of sites. The caller describes its variables in a `MipProblem` (`problem`), and
writes its rows as `Affine` expressions (`affine`) into an `Lp` (`lp`). `search` then finds the best
solution. It uses `lexicographic` for soft constraints, `exclusions` for pairs such as charge and
discharge, and `squares` for quadratic terms. `counterpart` builds robust counterparts, which the
same search solves.
"""
