# The one set of alerts. Compose loads this file as it is. The chart narrows each job selector to
# its release, so every series here must carry that selector, spelled the same way.
groups:
  - name: shortlist
    rules:
      - alert: ShortlistDown
        expr: absent(shortlist_build_info{job="shortlist"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No worker answers Prometheus.
          runbook_url: docs/alerts.md#shortlistdown

      - alert: ShortlistBrokerUnreachable
        expr: shortlist_broker_up{job="shortlist"} == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: A worker reaches no Kafka broker.
          runbook_url: docs/alerts.md#shortlistbrokerunreachable

      - alert: ShortlistSlotsUnowned
        expr: |
          max by (namespace, job) (shortlist_configured_slots{job="shortlist"})
            - sum by (namespace, job) (shortlist_slots{job="shortlist"}) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Some slots have no worker, so their shortlists stand still.
          runbook_url: docs/alerts.md#shortlistslotsunowned

      # The lag must be old too: after an idle night, the last checkpoint always is.
      - alert: ShortlistStalled
        expr: |
          time() - shortlist_last_checkpoint_timestamp_seconds{job="shortlist"} > 300
            and sum without (stage, slot) (shortlist_lag_records{job="shortlist"}) > 0
            unless ignoring (state) shortlist_slots{job="shortlist", state="restoring"} > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Events are waiting, and a worker commits nothing.
          runbook_url: docs/alerts.md#shortliststalled

      # Old timestamps alone are no fault: producers may set them. Events must be waiting as well.
      - alert: ShortlistFallingBehind
        expr: |
          histogram_quantile(0.9, rate(shortlist_event_to_change_seconds_bucket{job="shortlist"}[5m])) > 30
            and (
              sum without (stage, slot) (shortlist_lag_records{job="shortlist", stage="intake"}) > 1000
                or sum without (stage, slot) (shortlist_lag_records{job="shortlist", stage="selection"}) > 100
            )
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Events queue for more than 30 seconds before they take effect.
          runbook_url: docs/alerts.md#shortlistfallingbehind

      - alert: ShortlistCheckpointsAborting
        expr: increase(shortlist_checkpoint_aborts_total{job="shortlist", reason="error"}[15m]) > 2
        labels:
          severity: warning
        annotations:
          summary: A worker's transactions keep failing, and each failure costs a restore.
          runbook_url: docs/alerts.md#shortlistcheckpointsaborting

      - alert: ShortlistRestoreSlow
        expr: shortlist_slots{job="shortlist", state="restoring"} > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A worker has been restoring slots for 15 minutes.
          runbook_url: docs/alerts.md#shortlistrestoreslow

      - alert: ShortlistDeadLetters
        expr: |
          sum by (namespace, job) (rate(shortlist_events_total{job="shortlist", result="dead_letter"}[10m]))
            / sum by (namespace, job) (rate(shortlist_events_total{job="shortlist"}[10m])) > 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: More than 1% of events are refused.
          runbook_url: docs/alerts.md#shortlistdeadletters

      - alert: ShortlistCollectionsInTrouble
        expr: shortlist_troubled_collections{job="shortlist"} > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Some shortlists cannot be brought up to date. The worker's log names them.
          runbook_url: docs/alerts.md#shortlistcollectionsintrouble

      - alert: ShortlistPurgeDenied
        expr: shortlist_purge_denied{job="shortlist"} == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The routed topic cannot be purged, so it grows without end.
          runbook_url: docs/alerts.md#shortlistpurgedenied

      - alert: ShortlistRestarting
        expr: changes(process_start_time_seconds{job="shortlist"}[30m]) > 2
        labels:
          severity: warning
        annotations:
          summary: A worker keeps restarting.
          runbook_url: docs/alerts.md#shortlistrestarting

      - alert: ShortlistServerNotFollowing
        expr: shortlist_server_following{job="shortlist-server"} == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: A server cannot read the output topic, so it serves old shortlists or none.
          runbook_url: docs/alerts.md#shortlistservernotfollowing
