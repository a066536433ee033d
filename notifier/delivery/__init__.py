"""Sends the messages that wait in the outbox.

A **channel** is the unit of pace, connections and failure, and has a `lane` to itself. A **destination** is a channel,
or one recipient of it, which is named "channel → recipient". A failure counts against the channel, unless the server
refused that one recipient. At each destination every rule has a **queue**, which keeps its order. The queue with the
highest level goes first, and the operator's notices go last.

What a message says is the engine's business. Where people are behind or messages have expired, the dispatcher only
marks the rows as **superseded**, and the engine replaces them with a recap.

`dispatcher` runs the loop. `sends` carries out each send on a thread from `workers`, `results` says what its answer
means, and `extras` sends what follows it. `maintenance` makes the other changes to the outbox, and `notices` tells the
operator.
"""
