"""Keeps track of what holds now.

Alerts, reminders, reports, `status` and the page all ask `Situation.state`, and nothing else.
For one hazard in one area according to one source (a **key**) the answer is a level, calm, or unknown and why.

1. `gate` judges a telegram's times. `intake` then turns it into dated **claims**, which have the same form whatever
   the telegram's type.
2. `recorder` adds each claim to its key's **timeline**, which keeps them in JMA's order. The key's history is worked
   out from them afresh each time one is added, so it is the same whatever the order of arrival. A repeat adds
   nothing, and nor does a **twin**, which is the same news in another format.
3. That history is a row of **spells**, in each of which one reading held. A run of spells above calm is an
   **episode**; a spell of unknown does not end it.
4. Calm needs evidence, and nothing holds for ever. `Situation.state` weighs the last claim against the clock and
   against the **coverage**, which says what the bot fetches and what it has failed to read.

A bulletin is an event and not a state, so `bulletins` keeps those apart. Drills and tests have a situation each.
Nothing here does I/O or knows of rules.
"""
