"""Decides what to say, to whom and when. Nothing here does I/O.

Theory of operation
-------------------

One pure function is run alike after a telegram, a tick, a reload and a start:

    decide(rule, record, situation, now) → messages, the new record, when to look again, and the reasons

It runs once for each **audience**: those of a rule's destinations that have heard the same things. The audience's
**record** holds what it was last notified of for each **key**, which is one hazard from one source in one area.
`decide` compares the record with the situation, key by key. Where they differ it names the change and a **reason**,
from a fixed set. Whatever a message shows of what the rule watches then counts as told. A rule **follows** a key from
when it first matches until its level falls below any that the rule can match.

A **hold** (`cooldown`, `active`, `digest`, a mute, a fallback's standing by) only puts that comparison off. No hold is
stored: each evaluation works it out afresh. So an edit takes effect at once, and a change that is undone leaves nothing
to say.

An audience that did not get some messages is **rewound** to its record from before them. It is then decided for like
any other, and what comes of that is its recap.

Map of the files
----------------

Who is asked, and when:
    engine          `decide` itself, and the `Engine` that calls it for each rule and audience
    scope           what a rule watches, and which rules watch a key
    audiences       splits, merges and enrols audiences
    place_handover  passes a routed place on to its new recipient
    record          the record, and the `Decision` that comes back
    memory          holds the situations and the records, and turns them into documents
    holds           mutes and fallbacks. The rule's own holds are in `context` and `why`.

Alerts:
    why             why a change of level goes, waits or is left out. Start here.
    bulletins       the same for a bulletin
    reminders       when a `repeat` is due
    peaks           levels that came and went unheard
    context         one rule at one moment: what it matches, and when it may speak
    alerts          gathers all of those into messages
    record_updates  what the record says of a key afterwards
    edits           adapts the record to a rule that has been edited
    draft           puts one notification together, from `items` and their `surroundings`

Scheduled reports:
    reports         when a report is due, and when it is corrected
    stages          how the stages of one day bear on each other
    rulings         a rule's result with its overrides, and which of two results is graver
    findings        met, not met or unknown, from `occurrences`, `require_all`, `doubts` and `stretches`
    report_sending  whether one audience is sent the day's last ruling

After the decision:
    validity        whether a message that waits is still true
    rewind          takes a record back when it is not, or when a message never arrived
    notes           lines for the journal
"""
