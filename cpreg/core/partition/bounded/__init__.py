"""The programme over all positions in about T log T: old starts are bounded in blocks.

L is the greatest log likelihood of some weighted rows, and F(s) the score of everything before s.
Sharing rows out between two fits can only raise L. So take a block of starts s that ends at c, an
anchor a after c, and let H be the rows from c to a at half weight. Then for every t from a on,

    F(s) + L(s..t) <= max over the block of [F(s) + L(s..c and H)] + L(H and a..t).

The maximum is computed once, and one running fit bounds the whole block. The bound exceeds the
truth by a unit or two, while a break costs 15 to 30, so a block nearly always *sleeps*. Where its
bound comes near the best it is *opened* into eight smaller ones, down to single starts, which are
*awake* and scored exactly. A sum over the block is bounded in the same way.

`tree.py` lays out the blocks, `strips.py` fits and scores them in vector lanes, `blocks.py` bounds
them, `roster.py` opens them, and `ends.py` reads off each position's score. `walk.py` goes along
the rows, and hands the segments that matter to `counts.py`. Searches call `passes.py`.
"""
