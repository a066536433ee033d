# For a scrape job named jma-notifier that reads each instance's /metrics.
groups:
  - name: jma-notifier
    rules:
      - alert: NotifierDown
        expr: absent(up{job="jma-notifier"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations: {summary: No instance answers. No warning is being passed on.}
      - alert: NotifierInstanceDown
        expr: up{job="jma-notifier"} == 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: NotifierNobodyPolls
        expr: sum(notifier_is_poller) == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: No instance is reading JMA's feed.}
      - alert: NotifierDataStale
        expr: max(notifier_data_fresh) == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: JMA's data is not current. Watch JMA's own page.}
      - alert: NotifierStoreDown
        expr: notifier_store_up == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot use its database."}
      - alert: NotifierDestinationFailing
        expr: max by (channel) (notifier_destinations_failing) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The channel {{ $labels.channel }} is failing."}
      - alert: NotifierOutboxStuck
        expr: max(notifier_outbox_oldest_seconds) > 600
        labels: {severity: critical}
        annotations: {summary: A message has waited over ten minutes.}
