"""Robust counterparts of linear programs with affine decision rules. Nothing here knows of sites.

The uncertain data are deviations d[j] from nominal values. They lie in budget sets (Bertsimas and
Sim), each with its own budget G:

    -fall[j] <= d[j] <= rise[j]
    sum(max(d[j] / rise[j], -d[j] / fall[j])) <= G

A decision rule makes a variable affine in the deviations that it observes. Every constraint then
has the form

    nominal + sum(slope[j] * d[j]) <= 0    for all d in the sets

where `nominal` and each slope are linear in the LP's columns. Its robust counterpart is

    nominal + sum over the budget sets of worst(term, G) <= 0
    term[j] = max(slope[j] * rise[j], -slope[j] * fall[j])

where worst(term, G) is the sum of the G largest terms. An equality must have zero slopes.

`model` states the problem, `slopes` derives the slopes, `worst_case_terms` the terms, and `sums`
their worst-case sums. `protection` assembles the rows, and `search` solves them.
"""
