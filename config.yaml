# Paths are relative to this file, and every key has a default.
# ${NAME} comes from the environment, or from a .env file beside this one.
# After an edit, run: notifier check

state: state/notifier.db
rules: rules
templates: templates
language: ja

feed:
  url: https://www.data.jma.go.jp/developer/xml/feed/
  interval: 20s

# `console` always exists. Add your own, and name them in a rule's `notify`.
channels:
  # slack: {type: slack, url: "${SLACK_URL}"}
  # ops: {type: slack, token: "${SLACK_BOT_TOKEN}", channel: "#bousai"}
  # staff: {type: email, host: smtp.example.jp, username: bot, password: "${SMTP_PASSWORD}", from: bot@example.jp, to: [staff@example.jp]}
  # api: {type: webhook, url: "https://example.jp/jma", secret: "${WEBHOOK_SECRET}"}

# Told when the bot itself is in trouble. Choose a channel that someone reads.
operator: [console]

# Sites by address, or a spreadsheet's name. Coordinates add the 1 km risk grids (キキクル).
# places:
#   head-office: 東京都千代田区丸の内1-1
#   depot: {lat: 34.521, lon: 132.506, radius_km: 2, area: 広島市安佐北区}
# kikikuru: {tiles: true}

# A read-only status page.
# web: {listen: "127.0.0.1:8080"}
