"""What to say. One pure function is run alike after a telegram, a tick, a reload and a start:

    decide(rule, told, situation, now) → notifications, the new `told`, when to look again, and the reasons

It compares what the rule's readers were **told** with what holds, key by key. Where they differ it names the change and
a **reason**, from a fixed set. Whatever a message shows of what the rule watches counts as told.

A **hold** (`cooldown`, `active`, `digest`, a mute) only puts that comparison off. None is stored: each look works it
out from the rule as it now is. So an edit takes effect at once, and a change that is undone leaves nothing to say.

`why` judges each change, on the `occasion` of one rule at one moment. `reports` does the same for rules with a
`schedule`, and asks `findings` whether their condition is met. Of the rest, `scope` says what a rule watches, `alerts`
gathers what is due and notes it as told, `draft` adds what else holds in those areas, and `engine` knows which rules
to ask and when. Nothing here does I/O.
"""
