"""The dynamic programme over all dates in about T log T steps, by branch and bound.

PELT drops a segment start only after a break has been found, so it is quadratic if breaks are few.
Here neighbouring starts form *blocks*, and one running regression bounds all starts of a block.

Let L be the greatest log likelihood of some weighted rows, and F(s) the best score of the rows
before s. Take a block of starts s that ends at c, and a later position a, its *anchor*. Let H be
the rows from c to a at half weight. Sharing rows out between two fits can only raise L, so for
every t from a on,

    F(s) + L(s..t) <= max over the block of [F(s) + L(s..c and H)] + L(H and a..t).

The maximum does not depend on t, and is computed once. The last term is the running regression.
A sum over the block is bounded in the same way.

The bound exceeds the truth by a unit or two, while a break costs 15 to 30. So it nearly always
*holds*: it shows that no start of the block matters at t. Where it fails, the search *branches*
into eight smaller blocks, down to single starts, which are scored exactly. When the bound holds
again, it takes their place again. Only PELT's rule *prunes* a block, which is for good.

A *pass* goes once along the rows, a *tile* of 16 at a time. Regressions are updated in *batches* of
eight, one in each lane of a vector. Searches call `passes.py`.
"""
