"""Empties the outbox.

A **channel** is the unit of pace, connections and failure, and has a `lane` to itself. A **destination** is a channel,
or one recipient of it; only a refusal of that recipient is its own. At each destination every rule has a **queue**,
which keeps its order; the queue with the highest level goes first, and the operator's notices last.

People want the present. Where they are behind, have lost messages or are new, a **recap** stands for what they missed.

`dispatcher` runs the loop, `results` says what an answer means, `upkeep` makes every other change to the outbox, and
`notices` tells the operator.
"""
