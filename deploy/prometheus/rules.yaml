# These rules watch Vasomon itself, not its patients. docs/operate/runbook.md has an entry for each.
# Every replica of ingest exports the same values from the database, so the rules take their `max`.
groups:
  - name: vasomon-services
    rules:
      - alert: VasomonServiceDown
        expr: >
          max by (component) (vasomon_ready) == 0
          or absent(vasomon_ready{component="ingest"})
          or absent(vasomon_ready{component="dsp"})
          or absent(vasomon_ready{component="inference"})
          or absent(vasomon_ready{component="notify"})
          or absent(vasomon_ready{component="accounts"})
          or absent(vasomon_ready{component="gateway"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica of {{ $labels.component }} is ready.
      - alert: VasomonProcessStuck
        expr: min by (component) (vasomon_live) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A replica of {{ $labels.component }} has a dead or stuck thread.
      - alert: VasomonDatabaseUnreadable
        expr: max(vasomon_database_readable) == 0 or absent(vasomon_database_readable)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No metrics come from the database, so the rules on queues, messages and the disk are blind.
      - alert: VasomonBrokerDown
        expr: sum(rate(vasomon_brokerless_sweeps_total[3m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Workers get no messages from Redis, so every stage starts seconds late.
      - alert: VasomonRequestErrors
        # The `unless` keeps a single failure of a seldom used operation from firing the rule.
        expr: >
          sum by (operation) (rate(vasomon_http_requests_total{status=~"5.."}[5m]))
          / sum by (operation) (rate(vasomon_http_requests_total[5m])) > 0.05
          unless sum by (operation) (increase(vasomon_http_requests_total{status=~"5.."}[5m])) < 3
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 5 % of {{ $labels.operation }} requests fail.
      - alert: VasomonRequestsSlow
        # Uploads are left out, because ingest answers one only when the whole file has arrived.
        expr: >
          histogram_quantile(0.95, sum by (operation, le)
          (rate(vasomon_http_request_seconds_bucket{operation!="upload_file"}[5m]))) > 2.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 5 % of {{ $labels.operation }} requests take longer than 2.5 s.

  - name: vasomon-recordings
    rules:
      - alert: VasomonAllDevicesSilent
        expr: max(vasomon_silent_devices) == max(vasomon_devices) and max(vasomon_devices) >= 3
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Every device is silent, so no patient is being watched.
      - alert: VasomonLiveBacklog
        expr: max by (stage) (vasomon_queue_oldest_seconds{lane="live"}) > 60
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Live recordings wait over a minute for {{ $labels.stage }}, so alerts are late.
      - alert: VasomonBackfillBacklog
        expr: max by (stage) (vasomon_queue_oldest_seconds{lane="backfill"}) > 3600
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Late recordings wait over an hour for {{ $labels.stage }}.
      - alert: VasomonRecordingsParked
        expr: max by (stage) (vasomon_parked_recordings) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Recordings are parked at {{ $labels.stage }}, and raise no alert until they are replayed.
      - alert: VasomonStageFailing
        expr: >
          sum by (stage) (rate(vasomon_stage_recordings_total{outcome=~"failed|degraded"}[5m]))
          / sum by (stage) (rate(vasomon_stage_recordings_total{outcome=~"failed|done"}[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 5 % of the work of {{ $labels.stage }} fails or is degraded.

  - name: vasomon-alerting
    rules:
      - alert: VasomonAlertsSlow
        expr: >
          histogram_quantile(0.95, sum by (until, le) (rate(vasomon_alert_delay_seconds_bucket[15m]))) > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 5 % of alerts are {{ $labels.until }} more than a minute after their recording arrived.
      - alert: VasomonEscalationsOverdue
        expr: max(vasomon_overdue_escalations) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Alerts that nobody has taken are not being escalated.
      - alert: VasomonDeliveriesWaiting
        expr: max(vasomon_pending_delivery_oldest_seconds) > 300
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A message has waited over 5 minutes to be delivered.
      - alert: VasomonDeliveriesFailed
        expr: max(vasomon_failed_deliveries) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Messages of the last day have failed for good.
      - alert: VasomonNoDestination
        expr: max(vasomon_destinations) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No destination is set up, so alerts show only in the app.

  - name: vasomon-disk
    rules:
      - alert: VasomonDiskFillingUp
        # The trend covers a whole day, to even out day and night. The rule needs at least 6 hours of history.
        expr: >
          predict_linear(max(vasomon_database_size_bytes)[1d:5m], 14 * 86400)
          > max(vasomon_database_capacity_bytes)
          and count_over_time(max(vasomon_database_size_bytes)[1d:5m]) >= 72
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: At the last day's growth, the database's disk is full within 14 days.
      - alert: VasomonDiskNearlyFull
        expr: max(vasomon_database_size_bytes) / max(vasomon_database_capacity_bytes) > 0.85
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The database takes over 85 % of its disk.
      - alert: VasomonDiskUnwatched
        expr: max(vasomon_database_size_bytes) unless max(vasomon_database_capacity_bytes)
        for: 1h
        labels: {severity: info}
        annotations:
          summary: VASOMON_DATABASE_CAPACITY_GB is not set, so nothing warns before the disk is full.
