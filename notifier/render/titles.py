"""The first line of a message: how severe, what, and where."""

from notifier.areas.rivers import all_sections
from notifier.areas.table import all_areas, municipalities
from notifier.model.notification import Item, Notification, Result, worst_first
from notifier.model.rule import Rule
from notifier.model.timing import jst
from notifier.model.vocabulary import Change, Status
from notifier.render.groups import Group, group, still_matching_elsewhere
from notifier.render.names import area_words, in_brief

_FORMS = {
    "ja": {
        "rising": "【{name}】{where}",
        "ongoing": "【{name}】発表中 {where}",
        "falling": "【{name}に引き下げ】{where}",
        "cleared": "【解除】{name} {where}",
        "corrected": "【訂正】{name} {where}",
        "corrected_to_nothing": "【訂正】{name}は発表なし {where}",
        "withdrawn": "【取消】{name} {where}（現在の状況は未確認）",
        "withdrawn_release": "【取消】{name} {where}（取り下げの発表は無効）",
        "missed": "【受信できなかった間の発表】{name} {where}",
        "still": "（{name}は発表中）",
        "elsewhere": "（{where}は{name}が発表中）",
        "and": " ／ ",
        "more": "ほか{count}件",
    },
    "en": {
        "rising": "{name}: {where}",
        "ongoing": "{name} in force: {where}",
        "falling": "Lowered to {name}: {where}",
        "cleared": "Lifted: {name}, {where}",
        "corrected": "Correction: {name}, {where}",
        "corrected_to_nothing": "Correction: no {name} for {where}",
        "withdrawn": "Withdrawn by JMA: {name}, {where} (present state unconfirmed)",
        "withdrawn_release": "Withdrawn by JMA: the end of {name}, {where}",
        "missed": "Issued while offline: {name}, {where}",
        "still": " ({name} still in force)",
        "elsewhere": " ({name} still in force: {where})",
        "and": " / ",
        "more": "{count} more",
    },
}
_RESULTS = {
    "ja": {Result.MET: "【該当あり】", Result.NOT_MET: "【該当なし】", Result.UNKNOWN: "【判定できません】"},
    "en": {Result.MET: "MET: ", Result.NOT_MET: "Not met: ", Result.UNKNOWN: "UNKNOWN, check JMA: "},
}
_MARKS = {
    "ja": {
        Status.DRILL: "【訓練】",
        Status.TEST: "【試験】",
        "late": "【遅延】",
        "demo": "【デモ】",
        "replay": "【再生】",
    },
    "en": {
        Status.DRILL: "[DRILL] ",
        Status.TEST: "[TEST] ",
        "late": "[LATE] ",
        "demo": "[DEMO] ",
        "replay": "[REPLAY] ",
    },
}


def mark(name: str, language: str) -> str:
    return _MARKS[language].get(name, "")


def _phrase(one: Group, language: str) -> str:
    form = one.change
    if one.change == Change.CLEARED and one.level:
        form = "falling"
    elif not one.level and one.change != Change.CLEARED:
        form = "corrected_to_nothing" if one.change == Change.CORRECTED else "withdrawn_release"
    return _FORMS[language][form].format(name=one.name, where=one.where)


def _nearest_rain_first(item: Item, rule: Rule | None) -> Item:
    if not (rule and item.bulletin and item.bulletin.rainfall):
        return item
    watched = {all_areas()[leaf].name for area in rule.watched_areas for leaf in municipalities(area)}
    rainfall = sorted(
        item.bulletin.rainfall, key=lambda rain: not any(name in rain.place or rain.place in name for name in watched)
    )
    return item._replace(bulletin=item.bulletin._replace(rainfall=tuple(rainfall)))


def _alert_title(notification: Notification, language: str) -> str:
    forms, items = _FORMS[language], notification.items
    if not items:
        missed = group(notification.missed, language, by_previous=False)
        return forms["missed"].format(name=missed[0].name, where=missed[0].where) if missed else ""
    # Areas that were already at a level belong with those that have just reached it.
    rising = {item.name for item in items if item.change is Change.RISING}
    merged = [i._replace(change=Change.RISING) if i.change is Change.ONGOING and i.name in rising else i for i in items]
    lead, *others = group(
        [_nearest_rain_first(item, notification.rule) for item in merged], language, by_previous=False
    )
    title = _phrase(lead, language)
    # A rise must not hide behind a higher level elsewhere.
    second = next((one for one in others if one.change == Change.RISING), others[0] if len(others) == 1 else None)
    if second:
        title += forms["and"] + _phrase(second, language)
    if unsaid := len(others) - bool(second):
        title += forms["and"] + forms["more"].format(count=unsaid)
    if lead.change != Change.CLEARED:
        return title
    here, elsewhere = notification.remaining[:1], still_matching_elsewhere(notification)
    if elsewhere and elsewhere[0].level > max((item.level for item in here), default=0):
        worst = group(elsewhere, language)[0]
        return title + forms["elsewhere"].format(name=worst.name, where=worst.where)
    still = [one for one in group(here, language) if one.level >= lead.level and one.name != lead.name]
    return title + "".join(forms["still"].format(name=one.name) for one in still)


def _report_title(notification: Notification, language: str) -> str:
    rule, result = notification.rule, notification.result
    assert rule and result
    spots = [("", all_sections()[code].name if code in all_sections() else code) for code in sorted(rule.rivers)]
    spots = spots or [area_words(code, code, language) for code in rule.areas] + [
        ("", place.name) for place in rule.places
    ]
    met = group(notification.items, language) if result is Result.MET else []
    what = ("・" if language == "ja" else ", ").join(list(dict.fromkeys(one.name for one in met))[:3])
    time, where = f"{jst(notification.time):%H:%M}", in_brief(spots, language)
    if language == "ja":
        title = f"{_RESULTS[language][result]}{f'{what} ' * bool(what)}{where} {time}時点（{rule.name}）"
    else:
        title = f"{_RESULTS[language][result]}{f'{what}, ' * bool(what)}{where} at {time} JST ({rule.name})"
    # "Not met" must not read as "all is calm".
    in_force = worst_first([*notification.items, *notification.remaining])[:1] if result is Result.NOT_MET else []
    return title + "".join(
        _FORMS[language]["still"].format(name=one.name) for one in group(in_force, language) if one.level >= 3
    )


def title_of(notification: Notification, language: str) -> str:
    if notification.trouble:
        return ""  # the operator template words its own
    return (_report_title if notification.result else _alert_title)(notification, language)
