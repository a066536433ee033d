"""What to say. One pure function is run alike after a telegram, a tick, a reload and a start:

    decide(rule, told, situation, now) → notifications, the new `told`, when to look again, and the reasons

It runs once for each **audience**: those of a rule's destinations that have heard the same things. It compares what
they were **told** with what holds, key by key. Where those differ it names the change and a **reason**, from a fixed
set. Whatever a message shows of what the rule watches counts as told.

A **hold** (`cooldown`, `active`, `digest`, a mute, a fallback's standing by) only puts that comparison off. None is
stored: each look works it out afresh. So an edit takes effect at once, and a change that is undone leaves nothing to
say. An audience that did not get some messages is **rewound** to its record from before them, and is then decided for
like any other.

| To learn | Read |
| Why an alert goes or waits | `why`, on the `context` of one rule at one moment, under its `holds` |
| What goes into it | `alerts`, `draft` and `surroundings` |
| How a report is decided, and sent | `reports`, `rulings`, `findings` and `telling` |
| Whether a waiting message is still true, and what follows if not | `truth` and `rewind` |
| Who is asked, and when | `engine`, `audiences`, `succession` and `scope` |

Nothing here does I/O.
"""
