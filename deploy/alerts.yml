# Example Prometheus alert rules for MiniKV, for a scrape job named "minikv".
# GET /doctor on the instance gives the figures behind an alert and the setting to change.
groups:
  - name: minikv
    rules:
      - alert: MiniKVDown
        expr: up{job="minikv"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer on ops-addr."

      - alert: MiniKVNotReady
        expr: minikv_ready == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is still replaying its log, syncing or stopping."

      - alert: MiniKVThreadStalled
        expr: minikv_thread_silence_seconds > 3
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "Thread {{ $labels.thread }} of {{ $labels.instance }} serves no requests."

      - alert: MiniKVLogFailing
        expr: minikv_wal_failing == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} refuses writes: check the disk under wal-path."

      - alert: MiniKVLogLagging
        expr: minikv_wal_sync_age_seconds > 30 or minikv_wal_compaction_failing == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is slow to sync its log, or cannot compact it."

      - alert: MiniKVDumpStale
        expr: minikv_dump_failing == 1 or minikv_dump_overdue_seconds > 600
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot save its dump in time, so backups are stale."

      - alert: MiniKVReplicaLinkDown
        expr: minikv_primary_link_up == 0 or minikv_primary_silence_seconds > 10
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.instance }} does not follow its primary: its /doctor names the cause and the
            cure.

      - alert: MiniKVReplicaUnfit
        expr: minikv_replica_unfit == 1
        labels: { severity: critical }
        annotations:
          summary: >-
            {{ $labels.instance }} cannot hold its primary's data: its /doctor names the cause and the
            cure.

      - alert: MiniKVReplicaLagging
        expr: |
          minikv_replica_lag_bytes > ignoring (replica) group_left minikv_replication_backlog_bytes / 2
            or minikv_replica_silence_seconds > 10
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.replica }} is far behind {{ $labels.instance }}, and would lose writes in a
            failover: check its CPU, disk and network.

      - alert: MiniKVReplicaDropped
        expr: increase(minikv_replica_overruns_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: >-
            A replica fell out of the backlog of {{ $labels.instance }}: raise
            replication-backlog-bytes.

      - alert: MiniKVTooFewReplicas
        expr: minikv_good_replicas < minikv_min_replicas_to_write and minikv_replica == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: >-
            {{ $labels.instance }} refuses writes: bring its replicas back, or lower
            min-replicas-to-write.

      - alert: MiniKVScriptOverdue
        expr: minikv_script_overdue == 1
        labels: { severity: critical }
        annotations:
          summary: >-
            A script on {{ $labels.instance }} is past lua-time-limit, and clients get BUSY.
            /doctor names the script and the ways to stop it.

      - alert: MiniKVScriptTimedOut
        expr: increase(minikv_scripts_ended_total{cause="time"}[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} ended a script at lua-time-limit: mend it, or raise that."

      - alert: MiniKVSubscribersDropped
        expr: increase(minikv_subscribers_dropped_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.instance }} closed a subscriber that fell behind, which lost messages. Its
            log names the client.

      - alert: MiniKVSlotsUncovered
        expr: max by (job) (minikv_cluster_uncovered_slots) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} slots have no primary: see minikv cluster status."

      - alert: MiniKVClusterShortOfReplicas
        expr: max by (job) (minikv_cluster_short_groups) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} groups lack a replica: start it again, or start a spare."

      - alert: MiniKVEtcdOutOfTouch
        expr: minikv_cluster_etcd_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot use etcd, so its group cannot fail over: see /doctor."

      - alert: MiniKVMovesFailing
        expr: increase(minikv_cluster_failed_moves_total[15m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps giving up moves of slots: its log has the cause."

      - alert: MiniKVMoreMemoryWouldHelp
        expr: |
          rate(minikv_avoidable_misses_total{budget="2x"}[15m])
            / ignoring (budget) (rate(minikv_hits_total[15m]) + rate(minikv_misses_total[15m]))
            > 0.05
        for: 30m
        labels: { severity: info }
        annotations:
          summary: >-
            Twice the max-memory-bytes would turn {{ $value | humanizePercentage }} of the reads of
            {{ $labels.instance }} from misses into hits.

      - alert: MiniKVWritesRefused
        expr: increase(minikv_refused_writes_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses writes as too large: see max-value-bytes."

      - alert: MiniKVConnectionsNearCap
        expr: minikv_connections / (minikv_max_connections > 0) >= 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is at {{ $value | humanizePercentage }} of max-connections."

      - alert: MiniKVConnectionsRefused
        expr: |
          increase(minikv_connections_rejected_total[5m]) > 0
            or increase(minikv_errors_total{kind="file_descriptors"}[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} turns clients away: raise max-connections or ulimit -n."

      - alert: MiniKVSlow
        expr: histogram_quantile(0.99, rate(minikv_request_duration_seconds_bucket[5m])) > 0.025
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The p99 latency of {{ $labels.instance }} is {{ $value | humanizeDuration }}."

      - alert: MiniKVCertificateExpiring
        expr: minikv_tls_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within 14 days."
