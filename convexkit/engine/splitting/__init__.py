"""Methods for sums of penalties, penalties behind operators, and constraints.

`written` turns the caller's parts into a `Split`, which is Σ hₖ(Bₖx + cₖ) as a list of `terms`.
`choice` picks a method: `two_sided_sets` where they apply, else `staged`, which runs `primal_dual`
and then `graph_admm`. Those two share `restarts`, and work in the units that `scaling` gives them.
A method advances a `Guess`. `split_judge` assesses it against `yardsticks`, and `rays` looks for
signs that there is no solution.
"""
