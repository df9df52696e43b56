# For `promtool test rules`: one instance with every fault, beside a healthy one.
rule_files: [../../../deploy/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="minikv",instance="sick"}', values: 0x60 }
      - { series: 'up{job="minikv",instance="well"}', values: 1x60 }
      - { series: 'minikv_ready{instance="sick"}', values: 0x60 }
      - { series: 'minikv_ready{instance="well"}', values: 1x60 }
      - { series: 'minikv_thread_silence_seconds{instance="sick",thread="0"}', values: 5x60 }
      - { series: 'minikv_thread_silence_seconds{instance="well",thread="0"}', values: 0.2x60 }
      - { series: 'minikv_wal_failing{instance="sick"}', values: 1x60 }
      - { series: 'minikv_wal_failing{instance="well"}', values: 0x60 }
      - { series: 'minikv_wal_sync_age_seconds{instance="sick"}', values: 40x60 }
      - { series: 'minikv_wal_sync_age_seconds{instance="well"}', values: 1x60 }
      - { series: 'minikv_dump_overdue_seconds{instance="sick"}', values: 900x60 }
      - { series: 'minikv_dump_overdue_seconds{instance="well"}', values: 5x60 }
      - { series: 'minikv_hits_total{instance="sick"}', values: 0+50x60 }
      - { series: 'minikv_hits_total{instance="well"}', values: 0+50x60 }
      - { series: 'minikv_misses_total{instance="sick"}', values: 0+50x60 }
      - { series: 'minikv_misses_total{instance="well"}', values: 0+50x60 }
      - { series: 'minikv_avoidable_misses_total{instance="sick",budget="2x"}', values: 0+20x60 }
      - { series: 'minikv_avoidable_misses_total{instance="well",budget="2x"}', values: 0+1x60 }
      - { series: 'minikv_refused_writes_total{instance="sick"}', values: 0+1x60 }
      - { series: 'minikv_refused_writes_total{instance="well"}', values: 7x60 }
      - { series: 'minikv_connections{instance="sick"}', values: 95x60 }
      - { series: 'minikv_connections{instance="well"}', values: 95x60 }
      - { series: 'minikv_max_connections{instance="sick"}', values: 100x60 }
      - { series: 'minikv_max_connections{instance="well"}', values: 0x60 }
      - { series: 'minikv_errors_total{instance="sick",kind="file_descriptors"}', values: 0+1x60 }
      - { series: 'minikv_errors_total{instance="well",kind="client"}', values: 0+1x60 }
      - series: 'minikv_request_duration_seconds_bucket{instance="sick",le="0.1"}'
        values: 0+1x60
      - series: 'minikv_request_duration_seconds_bucket{instance="sick",le="+Inf"}'
        values: 0+2x60
      - series: 'minikv_tls_certificate_expiry_timestamp_seconds{instance="sick"}'
        values: 86400x60
      - series: 'minikv_tls_certificate_expiry_timestamp_seconds{instance="well"}'
        values: 8640000x60
      - { series: 'minikv_primary_link_up{instance="sick"}', values: 0x60 }
      - { series: 'minikv_primary_link_up{instance="well"}', values: 1x60 }
      - { series: 'minikv_replica_unfit{instance="sick"}', values: 1x60 }
      - { series: 'minikv_replica_unfit{instance="well"}', values: 0x60 }
      - { series: 'minikv_replica_lag_bytes{instance="sick",replica="a:1"}', values: 60x60 }
      - { series: 'minikv_replica_lag_bytes{instance="well",replica="a:1"}', values: 40x60 }
      - { series: 'minikv_replication_backlog_bytes{instance="sick"}', values: 100x60 }
      - { series: 'minikv_replication_backlog_bytes{instance="well"}', values: 100x60 }
      - { series: 'minikv_replica_overruns_total{instance="sick"}', values: 0+1x60 }
      - { series: 'minikv_replica_overruns_total{instance="well"}', values: 2x60 }
      - { series: 'minikv_good_replicas{instance="sick"}', values: 0x60 }
      - { series: 'minikv_good_replicas{instance="well"}', values: 0x60 }
      - { series: 'minikv_min_replicas_to_write{instance="sick"}', values: 1x60 }
      - { series: 'minikv_min_replicas_to_write{instance="well"}', values: 1x60 }
      - { series: 'minikv_replica{instance="sick"}', values: 0x60 }
      - { series: 'minikv_replica{instance="well"}', values: 1x60 }
      - { series: 'minikv_script_overdue{instance="sick"}', values: 1x60 }
      - { series: 'minikv_script_overdue{instance="well"}', values: 0x60 }
      - { series: 'minikv_scripts_ended_total{instance="sick",cause="time"}', values: 0+1x60 }
      - { series: 'minikv_scripts_ended_total{instance="well",cause="time"}', values: 3x60 }
      - { series: 'minikv_subscribers_dropped_total{instance="sick"}', values: 0+1x60 }
      - { series: 'minikv_subscribers_dropped_total{instance="well"}', values: 3x60 }
      - { series: 'minikv_cluster_uncovered_slots{instance="sick",job="sick"}', values: 5x60 }
      - { series: 'minikv_cluster_uncovered_slots{instance="well",job="well"}', values: 0x60 }
      - { series: 'minikv_cluster_short_groups{instance="sick",job="sick"}', values: 1x60 }
      - { series: 'minikv_cluster_short_groups{instance="well",job="well"}', values: 0x60 }
      - { series: 'minikv_cluster_etcd_up{instance="sick",job="sick"}', values: 0x60 }
      - { series: 'minikv_cluster_etcd_up{instance="well",job="well"}', values: 1x60 }
      - { series: 'minikv_cluster_failed_moves_total{instance="sick",job="sick"}', values: 0+1x60 }
      - { series: 'minikv_cluster_failed_moves_total{instance="well",job="well"}', values: 3x60 }
    promql_expr_test:
      - expr: count by (job) (ALERTS{alertstate="firing",instance=""})
        eval_time: 50m
        exp_samples: [{ labels: '{job="sick"}', value: 2 }]
      - expr: count by (instance) (ALERTS{alertstate="firing",instance!=""})
        eval_time: 50m
        exp_samples: [{ labels: '{instance="sick"}', value: 22 }]
