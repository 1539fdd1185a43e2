# The one set of alerts. Compose loads this file as it is. The chart narrows each job selector to
# its release, so every series here must carry that selector, spelled the same way.
groups:
  - name: shortlist
    rules:
      # Each worker's --name, by which the alerts below are labelled. It outlasts a worker that keeps
      # crashing, and is there without a name for a worker of release 0.1.0, which reports none.
      - record: shortlist:deployment
        expr: |
          topk by (namespace, job, instance) (1, group by (namespace, job, instance, name) (
            shortlist_deployment_info{job="shortlist"}
              or on (namespace, job, instance) last_over_time(shortlist_deployment_info{job="shortlist"}[30m])
              or on (namespace, job, instance) last_over_time(shortlist_build_info{job="shortlist"}[30m])
          ))

      # A name that was seen within a day is missed, even while other deployments of the job answer.
      - alert: ShortlistDown
        expr: |
          (
            group by (namespace, job, name) (last_over_time(shortlist_deployment_info{job="shortlist"}[1d]))
              unless on (namespace, job, name) shortlist_deployment_info{job="shortlist"}
          )
            or on (job) absent(shortlist_build_info{job="shortlist"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: No worker answers Prometheus.
          runbook_url: docs/alerts.md#shortlistdown

      - alert: ShortlistBrokerUnreachable
        expr: |
          (shortlist_broker_up{job="shortlist"} == 0)
            * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: A worker reaches no Kafka broker.
          runbook_url: docs/alerts.md#shortlistbrokerunreachable

      - alert: ShortlistSlotsUnowned
        expr: |
          max by (namespace, job, name) (
            shortlist_configured_slots{job="shortlist"}
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) - sum by (namespace, job, name) (
            shortlist_slots{job="shortlist"}
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: Some slots have no worker, so their shortlists
            stand still.
          runbook_url: docs/alerts.md#shortlistslotsunowned

      # The lag must be old too: after an idle night, the last checkpoint always is.
      - alert: ShortlistStalled
        expr: |
          (
            time() - shortlist_last_checkpoint_timestamp_seconds{job="shortlist"} > 300
              and sum without (stage, slot) (shortlist_lag_records{job="shortlist"}) > 0
              unless ignoring (state) shortlist_slots{job="shortlist", state="restoring"} > 0
          ) * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: Events are waiting, and a worker commits nothing.
          runbook_url: docs/alerts.md#shortliststalled

      # Old timestamps alone are no fault: producers may set them. Events must be waiting as well.
      - alert: ShortlistFallingBehind
        expr: |
          (
            histogram_quantile(0.9, rate(shortlist_event_to_change_seconds_bucket{job="shortlist"}[5m])) > 30
              and (
                sum without (stage, slot) (shortlist_lag_records{job="shortlist", stage="intake"}) > 1000
                  or sum without (stage, slot) (shortlist_lag_records{job="shortlist", stage="selection"}) > 100
              )
          ) * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: Events queue for more than 30 seconds before they
            take effect.
          runbook_url: docs/alerts.md#shortlistfallingbehind

      - alert: ShortlistCheckpointsAborting
        expr: |
          (increase(shortlist_checkpoint_aborts_total{job="shortlist", reason="error"}[15m]) > 2)
            * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: A worker's transactions keep failing, and each
            failure costs a restore.
          runbook_url: docs/alerts.md#shortlistcheckpointsaborting

      - alert: ShortlistRestoreSlow
        expr: |
          (shortlist_slots{job="shortlist", state="restoring"} > 0)
            * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: A worker has been restoring slots for 15 minutes.
          runbook_url: docs/alerts.md#shortlistrestoreslow

      - alert: ShortlistRebuildSlow
        expr: |
          sum by (namespace, job, name) (
            shortlist_rebuilding_slots{job="shortlist"}
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: Some shortlists have stood still for 30 minutes,
            while the input is read again after a reset.
          runbook_url: docs/alerts.md#shortlistrebuildslow

      - alert: ShortlistDeadLetters
        expr: |
          sum by (namespace, job, name) (
            rate(shortlist_events_total{job="shortlist", result="dead_letter"}[10m])
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) / sum by (namespace, job, name) (
            rate(shortlist_events_total{job="shortlist"}[10m])
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) > 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: More than 1% of events are refused.
          runbook_url: docs/alerts.md#shortlistdeadletters

      # Some deployments always keep only a few of their records, so the share must be new.
      - alert: ShortlistMostlyFiltered
        expr: |
          sum by (namespace, job, name) (
            increase(shortlist_filtered_records_total{job="shortlist"}[15m])
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) / sum by (namespace, job, name) (
            increase(shortlist_events_total{job="shortlist"}[15m])
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) > 0.9
          and sum by (namespace, job, name) (
            increase(shortlist_filtered_records_total{job="shortlist"}[15m])
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) > 100
          unless sum by (namespace, job, name) (
            increase(shortlist_filtered_records_total{job="shortlist"}[1d] offset 30m)
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) / sum by (namespace, job, name) (
            increase(shortlist_events_total{job="shortlist"}[1d] offset 30m)
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) > 0.8
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: Nearly all records fail --keep-if, and each deletes
            its element.
          runbook_url: docs/alerts.md#shortlistmostlyfiltered

      - alert: ShortlistMappingChanged
        expr: |
          max by (namespace, job, name) (
            shortlist_mapping_changed{job="shortlist"}
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: Stored elements came from another field mapping.
            Run shortlist reset to read the input again.
          runbook_url: docs/alerts.md#shortlistmappingchanged

      - alert: ShortlistListEmpty
        expr: |
          sum by (namespace, job, name, collection) (
            shortlist_incomplete_collections{job="shortlist", reason="empty"}
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: The shortlist of {{ or $labels.collection "an
            unnamed collection" }} has lost all its members.
          runbook_url: docs/alerts.md#shortlistlistempty

      - alert: ShortlistListShort
        expr: |
          sum by (namespace, job, name, collection) (
            shortlist_incomplete_collections{job="shortlist", reason="short"}
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: The shortlist of {{ or $labels.collection "an
            unnamed collection" }} has lost at least half of its members.
          runbook_url: docs/alerts.md#shortlistlistshort

      - alert: ShortlistRulesUnmet
        expr: |
          sum by (namespace, job, name, collection) (
            shortlist_incomplete_collections{job="shortlist", reason="unmet"}
              * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
          ) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: The shortlist of {{ or $labels.collection "an
            unnamed collection" }} misses a minimum or a pin.
          runbook_url: docs/alerts.md#shortlistrulesunmet

      - alert: ShortlistCollectionsInTrouble
        expr: |
          (shortlist_troubled_collections{job="shortlist"} > 0)
            * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: Some shortlists cannot be brought up to date. The
            worker's log names them.
          runbook_url: docs/alerts.md#shortlistcollectionsintrouble

      - alert: ShortlistPurgeDenied
        expr: |
          (shortlist_purge_denied{job="shortlist"} == 1)
            * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: The routed topic cannot be purged, so it grows
            without end.
          runbook_url: docs/alerts.md#shortlistpurgedenied

      - alert: ShortlistMemoryNearLimit
        expr: |
          (shortlist_memory_used_bytes{job="shortlist"} / shortlist_memory_limit_bytes{job="shortlist"} > 0.85)
            * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: A worker uses more than 85% of its container's
            memory limit.
          runbook_url: docs/alerts.md#shortlistmemorynearlimit

      - alert: ShortlistRestarting
        expr: |
          (changes(process_start_time_seconds{job="shortlist"}[30m]) > 2)
            * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: A worker keeps restarting.
          runbook_url: docs/alerts.md#shortlistrestarting

      - alert: ShortlistStartingOver
        expr: |
          (increase(shortlist_restarts_total{job="shortlist"}[30m]) > 2)
            * on (namespace, job, instance) group_left (name) shortlist:deployment{job="shortlist"}
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: A worker keeps starting over with new Kafka
            clients, and restores its slots each time.
          runbook_url: docs/alerts.md#shortliststartingover

      - alert: ShortlistServerNotFollowing
        expr: |
          (shortlist_server_following{job="shortlist-server"} == 0)
            * on (namespace, job, instance) group_left (name) shortlist_server_deployment_info{job="shortlist-server"}
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ or $labels.name $labels.job }}: A server cannot read the output topic, so it serves
            old shortlists or none.
          runbook_url: docs/alerts.md#shortlistservernotfollowing
