"""Names the outlook's periods, and gives its advice, in each language."""

ADVICE = {
    "ja": "警報ではなく、今後の見通しです。予定と備えを確かめ、今後の情報に注意してください。",
    "en": "This is an outlook, not a warning. Check your plans, and watch for further news.",
}
_LIKELIHOODS = {"高": "high", "中": "some"}
_SUBJECTS = {
    "大雨": "rain",
    "雨": "rain",
    "土砂災害": "landslide danger",
    "雪": "snow",
    "大雪": "snow",
    "風（風雪）": "wind",
    "暴風": "wind",
    "暴風雪": "wind",
    "波": "waves",
    "波浪": "waves",
    "潮位": "tides",
    "高潮": "tides",
}


def period_name(label: str, likelihood: str, language: str) -> str:
    """Name a period, given JMA's label for it, such as 大雨の警報級の可能性."""
    if language == "ja":
        return f"{label}［{likelihood}］"
    subject = _SUBJECTS.get(label.removesuffix("の警報級の可能性"), "weather")
    return f"{_LIKELIHOODS[likelihood]} chance of warning-class {subject}"
