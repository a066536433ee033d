"""Empties the outbox.

A **channel** is the unit of pace, connections and failure, and has a `lane` to itself. A **destination** is a channel,
or one recipient of it; only a refusal of that recipient is its own. At each destination every rule has a **queue**,
which keeps its order; the queue with the highest level goes first, and the operator's notices last.

What a message says is the engine's business. Where people are behind or messages have expired, the dispatcher only
marks the rows as **superseded**, and the engine replaces them with a recap.

`dispatcher` runs the loop, `results` says what an answer means, `upkeep` makes its other changes to the outbox, and
`notices` tells the operator.
"""
