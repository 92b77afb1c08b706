"""Methods for sums of penalties, penalties behind operators, and constraints.

`terms` and `split` state the problem as Σ hₖ(Bₖx + cₖ). A method advances a `Guess`, which
`judge` assesses and `rays` examines for signs that there is no solution.
"""
