# For `promtool test rules`. Series step every 10 s, so 1x5 covers 0 s to 50 s.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 10s

tests:
  - name: two workers that report one fault make one alert, which names its tags and then resolves
    interval: 10s
    input_series:
      - {series: 'tagwatch_store_up{instance="a"}', values: 1x18}
      - {series: 'tagwatch_store_up{instance="b"}', values: 1x18}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="a", asset="fan"}', values: 0+10x18}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="b", asset="fan"}', values: 0+10x18}
      - {series: 'tagwatch_alarm_active{instance="a", asset="fan", cause="fault"}', values: 0x5 1x5 0x6}
      - {series: 'tagwatch_alarm_active{instance="b", asset="fan", cause="fault"}', values: 0x5 1x5 0x6}
      - {series: 'tagwatch_top_tag_share{instance="a", asset="fan", tag="flow"}', values: 0.2x18}
      - {series: 'tagwatch_top_tag_share{instance="a", asset="fan", tag="temp"}', values: 0.7x18}
      - {series: 'tagwatch_top_tag_share{instance="b", asset="fan", tag="temp"}', values: 0.7x18}
      - {series: 'tagwatch_top_tag_share{instance="b", asset="mill", tag="load"}', values: 0.9x18}
      - {series: 'tagwatch_tag_info{instance="a", asset="fan", tag="temp", description="Bearing", unit="K"}', values: 1x18}
      - {series: 'tagwatch_tag_info{instance="b", asset="fan", tag="temp", description="Bearing", unit="K"}', values: 1x18}
      - {series: 'tagwatch_tag_info{instance="a", asset="fan", tag="flow", unit="t/h"}', values: 1x18}
      - {series: 'tagwatch_tag_info{instance="b", asset="mill", tag="flow", description="Ore"}', values: 1x18}
      - {series: 'tagwatch_alarm_class{instance="a", asset="fan", class="stall"}', values: 1x18}
      - {series: 'tagwatch_alarm_class{instance="b", asset="fan", class="stall"}', values: 1x18}
    alert_rule_test:
      - {eval_time: 50s, alertname: TagwatchFault}
      - eval_time: 1m
        alertname: TagwatchFault
        exp_alerts:
          - exp_labels: {asset: fan, cause: fault, severity: critical}
            exp_annotations: {summary: "fan shows a known fault: stall", description: "Top tags: Bearing (temp), flow."}
      - {eval_time: 1m, alertname: TagwatchUnusual}
      - {eval_time: 1m, alertname: TagwatchDataStale}
      - {eval_time: 2m, alertname: TagwatchFault}

  - name: each call on an asset that is already alerting is an alert of its own, and outlasts a dead worker
    interval: 10s
    input_series:
      - {series: 'tagwatch_store_up{instance="a"}', values: 1x17 stale}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="a", asset="fan"}', values: 0+10x17 stale}
      - {series: 'tagwatch_alarm_active{instance="a", asset="fan", cause="fault"}', values: 1x17 stale}
      - {series: 'tagwatch_alarm_class{instance="a", asset="fan", class="stall"}', values: 1x11 stale}
      - {series: 'tagwatch_alarm_class{instance="a", asset="fan", class="bearing"}', values: _x6 1x11 stale}
      - series: 'tagwatch_alarm_call{instance="a", asset="fan", alarm="3", cause="fault", summary="It stalls."}'
        values: 5x11 stale
      - series: 'tagwatch_alarm_call{instance="a", asset="fan", alarm="4", cause="fault", summary="It is hot."}'
        values: _x6 6x8 stale
      - series: 'tagwatch_alarm_call{instance="a", asset="fan", alarm="4", cause="fault", summary="It is hotter."}'
        values: _x15 7x2 stale
    alert_rule_test:
      - {eval_time: 50s, alertname: TagwatchNewCall}
      - eval_time: 1m
        alertname: TagwatchFault
        exp_alerts:
          - exp_labels: {asset: fan, cause: fault, severity: critical}
            exp_annotations:
              summary: "fan shows a known fault: bearing, stall"
              description: "It is hot. It stalls. Top tags: not known."
      - eval_time: 1m
        alertname: TagwatchNewCall
        exp_alerts: &second_fault
          - exp_labels: {asset: fan, alarm: "4", call: "6", cause: fault, severity: critical}
            exp_annotations:
              summary: fan has a new or worse problem, on top of what was reported
              description: It is hot.
      - {eval_time: 2m20s, alertname: TagwatchNewCall, exp_alerts: *second_fault}
      - eval_time: 12m
        alertname: TagwatchNewCall
        exp_alerts:
          - exp_labels: {asset: fan, alarm: "4", call: "7", cause: fault, severity: critical}
            exp_annotations:
              summary: fan has a new or worse problem, on top of what was reported
              description: It is hotter.

  - name: a worker that has lost Redis neither prolongs an alarm nor hides a new one
    interval: 10s
    input_series:
      - {series: 'tagwatch_store_up{instance="a"}', values: 0x6}
      - {series: 'tagwatch_store_up{instance="b"}', values: 1x6}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="a", asset="fan"}', values: 0x6}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="b", asset="fan"}', values: 0+10x6}
      - {series: 'tagwatch_alarm_active{instance="a", asset="fan", cause="fault"}', values: 1x6}
      - {series: 'tagwatch_alarm_active{instance="b", asset="fan", cause="fault"}', values: 0x6}
      - {series: 'tagwatch_alarm_active{instance="a", asset="fan", cause="unusual"}', values: 0x6}
      - {series: 'tagwatch_alarm_active{instance="b", asset="fan", cause="unusual"}', values: 1x6}
      - {series: 'tagwatch_asset_status{instance="a", asset="fan", status="fault"}', values: 1x6}
      - {series: 'tagwatch_asset_status{instance="b", asset="fan", status="fault"}', values: 0x6}
      - {series: 'tagwatch_asset_status{instance="b", asset="fan", status="unusual"}', values: 1x6}
    alert_rule_test:
      - {eval_time: 1m, alertname: TagwatchFault}
      - eval_time: 1m
        alertname: TagwatchUnusual
        exp_alerts:
          - exp_labels: {asset: fan, cause: unusual, severity: warning}
            exp_annotations:
              summary: fan is unlike normal running, and like no known fault
              description: "Top tags: not known."
    promql_expr_test:
      - expr: asset:tagwatch_status:code
        eval_time: 1m
        exp_samples: [{labels: 'asset:tagwatch_status:code{asset="fan"}', value: 4}]

  - name: a fault that is scored but cannot be stored still alerts
    interval: 10s
    input_series:
      - {series: 'tagwatch_store_up{instance="a"}', values: 1x6}
      - {series: 'tagwatch_store_up{instance="b"}', values: 0x6}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="a", asset="fan"}', values: 0x6}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="b", asset="fan"}', values: 0+10x6}
      - {series: 'tagwatch_alarm_active{instance="a", asset="fan", cause="fault"}', values: 0x6}
      - {series: 'tagwatch_alarm_active{instance="b", asset="fan", cause="fault"}', values: 1x6}
    alert_rule_test:
      - eval_time: 1m
        alertname: TagwatchFault
        exp_alerts: &fan_fault
          - exp_labels: {asset: fan, cause: fault, severity: critical}
            exp_annotations: {summary: fan shows a known fault, description: "Top tags: not known."}

  - name: with no new samples, the worker that has Redis is believed
    interval: 10s
    input_series:
      - {series: 'tagwatch_store_up{instance="a"}', values: 0x6}
      - {series: 'tagwatch_store_up{instance="b"}', values: 1x6}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="a", asset="fan"}', values: 1767600000x6}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="b", asset="fan"}', values: 1767600000x6}
      - {series: 'tagwatch_alarm_active{instance="a", asset="fan", cause="no_data"}', values: 0x6}
      - {series: 'tagwatch_alarm_active{instance="b", asset="fan", cause="no_data"}', values: 1x6}
    alert_rule_test:
      - eval_time: 1m
        alertname: TagwatchDataStale
        exp_alerts:
          - exp_labels: {asset: fan, cause: no_data, severity: warning}
            exp_annotations:
              summary: fan is not being watched
              description: Its samples have stopped, or lack too many tags. Check the collector.

  - name: a fault outlasts a dead worker and a restart without Redis, and goes once its asset is deleted
    interval: 10s
    input_series:
      - {series: 'tagwatch_store_up{instance="a"}', values: 1x5 stale _x53 0x59 1}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="a", asset="fan"}', values: 0+10x5 stale}
      - {series: 'tagwatch_alarm_active{instance="a", asset="fan", cause="fault"}', values: 1x5 stale}
    alert_rule_test:
      - {eval_time: 9m, alertname: TagwatchFault, exp_alerts: *fan_fault}
      - {eval_time: 19m, alertname: TagwatchFault, exp_alerts: *fan_fault}
      - {eval_time: 20m, alertname: TagwatchFault}

  - name: an asset that never had a sample shows as no data, and alerts after a quarter of an hour
    interval: 10s
    input_series:
      - {series: 'tagwatch_store_up{instance="a"}', values: 1x90}
      - {series: 'tagwatch_model_load_failed{instance="a", asset="fan"}', values: 0x90}
      - {series: 'tagwatch_asset_status{instance="a", asset="fan", status="no_data"}', values: 1x90}
      - {series: 'tagwatch_model_version{instance="a", asset="fan"}', values: 1x90}
      - {series: 'tagwatch_model_version{instance="b", asset="fan"}', values: 1x90}
      - {series: 'tagwatch_model_version{instance="a", asset="mill"}', values: 1x90}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="a", asset="mill"}', values: 0+10x90}
    alert_rule_test:
      - {eval_time: 14m, alertname: TagwatchNeverFed}
      - eval_time: 15m
        alertname: TagwatchNeverFed
        exp_alerts:
          - exp_labels: {asset: fan, severity: warning}
            exp_annotations:
              summary: fan has a model but has never had a sample
              description: Check the collector's address, token and tag names.
    promql_expr_test:
      - expr: asset:tagwatch_status:code
        eval_time: 1m
        exp_samples: [{labels: 'asset:tagwatch_status:code{asset="fan"}', value: 3}]

  - name: a model that any worker cannot load makes one alert
    interval: 10s
    input_series:
      - {series: 'tagwatch_model_load_failed{instance="a", asset="fan"}', values: 0 1 1}
      - {series: 'tagwatch_model_load_failed{instance="b", asset="fan"}', values: 0 0 1}
    alert_rule_test:
      - {eval_time: 0s, alertname: TagwatchModelLoadFailed}
      - eval_time: 10s
        alertname: TagwatchModelLoadFailed
        exp_alerts: &load_failed
          - exp_labels: {asset: fan, severity: warning}
            exp_annotations:
              summary: The active model of fan cannot be loaded
              description: The last good version, if any, is in use. See the worker's log, then roll back or train again.
      - {eval_time: 20s, alertname: TagwatchModelLoadFailed, exp_alerts: *load_failed}

  - name: a flood is eleven alarms in ten minutes, however many workers report them
    interval: 10s
    input_series:
      - {series: 'tagwatch_alarms_total{instance="a", asset="fan", kind="abnormal"}', values: 40x5 46x90}
      - {series: 'tagwatch_alarms_total{instance="b", asset="fan", kind="abnormal"}', values: 40x5 46x90}
      - {series: 'tagwatch_alarms_total{instance="a", asset="fan", kind="no_data"}', values: 0x5 4x90}
      - {series: 'tagwatch_alarms_total{instance="b", asset="fan", kind="no_data"}', values: 0x5 4x90}
      - {series: 'tagwatch_alarms_total{instance="a", asset="mill", kind="no_data"}', values: 0x17 1x78}
    alert_rule_test:
      - {eval_time: 2m, alertname: TagwatchAlarmFlood}
      - eval_time: 3m
        alertname: TagwatchAlarmFlood
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 11 alarms in ten minutes
              description: Look for a common cause, and shelve any alarm that chatters.
      - {eval_time: 12m, alertname: TagwatchAlarmFlood}

  - name: a restored backup is no flood, nor is a worker that catches up
    interval: 10s
    input_series:
      - {series: 'tagwatch_alarms_total{instance="a", asset="fan", kind="abnormal"}', values: 500x5 480x6}
      - {series: 'tagwatch_alarms_total{instance="a", asset="mill", kind="abnormal"}', values: 90x12}
      - {series: 'tagwatch_alarms_total{instance="b", asset="mill", kind="abnormal"}', values: 20x5 90x6}
    alert_rule_test:
      - {eval_time: 2m, alertname: TagwatchAlarmFlood}

  - name: Redis is down for a worker that keeps saying so, even off and on, but not for a short restart
    interval: 10s
    input_series:
      - {series: 'tagwatch_store_up{instance="restart"}', values: 0 0 1x16}
      - {series: 'tagwatch_store_up{instance="a"}', values: 0 1 0 1 1 0 1 0 1x10}
    alert_rule_test:
      - {eval_time: 50s, alertname: TagwatchStoreDown}
      - eval_time: 1m
        alertname: TagwatchStoreDown
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: The worker at a cannot use Redis
              description: Samples are scored but not stored. Redis is down, hung or full; the worker's log says which.
      - {eval_time: 2m, alertname: TagwatchStoreDown}

  - name: only the worker that stays down is reported
    interval: 10s
    input_series:
      - {series: 'up{job="tagwatch", instance="a"}', values: 0x6}
      - {series: 'up{job="tagwatch", instance="b"}', values: 0x3 1x2}
      - {series: 'up{job="other", instance="c"}', values: 0x6}
    alert_rule_test:
      - {eval_time: 50s, alertname: TagwatchWorkerDown}
      - eval_time: 1m
        alertname: TagwatchWorkerDown
        exp_alerts:
          - exp_labels: {job: tagwatch, instance: a, severity: critical}
            exp_annotations:
              summary: The worker at a cannot be scraped
              description: It is down, or it refuses the read token. Prometheus's targets page says which.

  - name: a collector is down once it stays so, but not merely because Redis is
    interval: 10s
    input_series:
      - {series: 'tagwatch_store_up{instance="a"}', values: 1x15 0x15}
      - {series: 'tagwatch_collector_state{instance="a", collector="dcs", state="connected"}', values: 0x30}
      - {series: 'tagwatch_collector_state{instance="a", collector="blip", state="connected"}', values: 0x5 1x9 0x15}
    alert_rule_test:
      - {eval_time: 110s, alertname: TagwatchCollectorDown}
      - eval_time: 2m
        alertname: TagwatchCollectorDown
        exp_alerts:
          - exp_labels: {collector: dcs, severity: warning}
            exp_annotations:
              summary: The collector dcs is down, or cannot reach its source
              description: The console's overview gives the cause. If it has been retired, forget it there.
      - {eval_time: 5m, alertname: TagwatchCollectorDown}

  - name: a backlog that drains is no alert, but one that stays or overflows is
    interval: 1m
    input_series:
      - {series: 'tagwatch_collector_lag_seconds{collector="draining"}', values: 3600 1800 0x10}
      - {series: 'tagwatch_collector_lag_seconds{collector="dcs"}', values: 100+60x12}
      - {series: 'tagwatch_collector_lost_values_total{collector="dcs", reason="dropped"}', values: 40x5 90x6}
    alert_rule_test:
      - {eval_time: 4m, alertname: TagwatchCollectorLostData}
      - eval_time: 10m
        alertname: TagwatchCollectorBehind
        exp_alerts:
          - exp_labels: {collector: dcs, severity: warning}
            exp_annotations:
              summary: The collector dcs is not getting its queue sent
              description: Its assets' verdicts and alarms come late. The console's overview gives the cause.
      - eval_time: 10m
        alertname: TagwatchCollectorLostData
        exp_alerts:
          - exp_labels: {collector: dcs, reason: dropped, severity: warning}
            exp_annotations:
              summary: Values of the collector dcs were dropped
              description: Its log says which, and why.

  - name: a store that fills is announced once for all workers, and so is the shedding that follows
    interval: 1m
    input_series:
      - {series: 'tagwatch_store_filling{instance="a", resource="memory"}', values: 0 1x20}
      - {series: 'tagwatch_store_filling{instance="b", resource="memory"}', values: 0 1x20}
      - {series: 'tagwatch_store_filling{instance="a", resource="disk"}', values: 1 1 0x7 1x11}
      - {series: 'tagwatch_store_shed_verdicts_total{instance="a"}', values: 70x9 900x200}
      - {series: 'tagwatch_store_shed_verdicts_total{instance="b"}', values: 70x9 900x200}
    alert_rule_test:
      - {eval_time: 5m, alertname: TagwatchStoreFilling}
      - eval_time: 16m
        alertname: TagwatchStoreFilling
        exp_alerts:
          - exp_labels: {resource: memory, severity: warning}
            exp_annotations:
              summary: Redis's memory is nearly full
              description: Raise its limit or lower --keep-verdicts, or the oldest verdicts are shed.
          - exp_labels: {resource: disk, severity: warning}
            exp_annotations:
              summary: Redis's disk is nearly full
              description: Make room on it, or no sample can be stored.
      - {eval_time: 9m, alertname: TagwatchStoreShedding}
      - eval_time: 2h
        alertname: TagwatchStoreShedding
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Old verdicts are being shed to make room in Redis
              description: Trends reach less far back. Raise Redis's memory limit or lower --keep-verdicts.
      - {eval_time: 200m, alertname: TagwatchStoreShedding}

  - name: an archive that fails is one alert, and what it loses is another
    interval: 1m
    input_series:
      - {series: 'tagwatch_archive_failing{instance="a"}', values: 0 1 0 0 1x116 0x200}
      - {series: 'tagwatch_archive_lag_seconds{instance="a"}', values: 0+60x120 5x200}
      - {series: 'tagwatch_archive_last_loss_timestamp_seconds{instance="a"}', values: 0x99 6000x220}
    alert_rule_test:
      - {eval_time: 5m, alertname: TagwatchArchiveFailing}
      - eval_time: 7m
        alertname: TagwatchArchiveFailing
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The archive cannot be written
              description: Alarms go on, and samples wait in Redis while it has room. The console and the worker's log say why.
      - {eval_time: 90m, alertname: TagwatchArchiveBehind}
      - {eval_time: 90m, alertname: TagwatchArchiveGap}
      - eval_time: 2h
        alertname: TagwatchArchiveGap
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Samples left Redis before they were archived
              description: The command "tagwatch archive list" says which.
      - {eval_time: 290m, alertname: TagwatchArchiveGap}

  - name: an archive that hangs is behind, and one that drops days is full
    interval: 1m
    input_series:
      - {series: 'tagwatch_archive_failing{instance="a"}', values: 0x80}
      - {series: 'tagwatch_archive_lag_seconds{instance="a"}', values: 0+60x80}
      - {series: 'tagwatch_archive_cuts_total{instance="a"}', values: 3x39 5x40}
    alert_rule_test:
      - {eval_time: 65m, alertname: TagwatchArchiveBehind}
      - eval_time: 75m
        alertname: TagwatchArchiveBehind
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The archive is over an hour behind
              description: Alarms go on, and samples wait in Redis while it has room. Its disk may be slow or hung.
      - {eval_time: 30m, alertname: TagwatchArchiveFull}
      - eval_time: 45m
        alertname: TagwatchArchiveFull
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: The archive is dropping its oldest days to stay within its size
              description: Raise --archive-size to keep them, or lower --archive-days to what fits.

  - name: outages between scrapes and dropped connections are alerts, but one failover or a stalled client is not
    interval: 1m
    input_series:
      - {series: 'tagwatch_store_recent_outages{instance="a"}', values: 0 2 2 9 30}
      - {series: 'tagwatch_refused_requests_total{instance="a", reason="stalled"}', values: 0+5x4}
      - {series: 'tagwatch_refused_requests_total{instance="a", reason="too_many_connections"}', values: 0 0 0 8 9}
    alert_rule_test:
      - {eval_time: 2m, alertname: TagwatchStoreUnsteady}
      - {eval_time: 2m, alertname: TagwatchTooManyConnections}
      - eval_time: 4m
        alertname: TagwatchStoreUnsteady
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: The worker at a keeps losing Redis
              description: Some samples are refused. The worker's log says why.
      - eval_time: 4m
        alertname: TagwatchTooManyConnections
        exp_alerts:
          - exp_labels: {instance: a, reason: too_many_connections, severity: warning}
            exp_annotations:
              summary: The worker at a is dropping connections to make room for new ones
              description: Look for a client that opens them and never closes them, or raise --max-connections.

  - name: an asset that is mostly not watched alerts with its reason, unless something else has said so
    interval: 10s
    input_series:
      - {series: 'tagwatch_store_up{instance="a"}', values: 1x180}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="a", asset="slow"}', values: 0+10x180}
      - {series: 'tagwatch_watched{instance="a", asset="slow"}', values: 1x60 0x25 1 0x40 1x52}
      - {series: 'tagwatch_not_watched{instance="a", asset="slow", reason="slow_feed"}', values: 1x127}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="a", asset="silent"}', values: 0x180}
      - {series: 'tagwatch_watched{instance="a", asset="silent"}', values: 0x180}
      - {series: 'tagwatch_not_watched{instance="a", asset="silent", reason="collector"}', values: 1x180}
      - {series: 'tagwatch_alarm_active{instance="a", asset="silent", cause="no_data"}', values: 1x180}
      - {series: 'tagwatch_alarm_state{instance="a", asset="silent", kind="no_data", state="acknowledged"}', values: 1x180}
      - {series: 'tagwatch_last_sample_timestamp_seconds{instance="a", asset="shelved"}', values: 0x180}
      - {series: 'tagwatch_watched{instance="a", asset="shelved"}', values: 0x180}
      - {series: 'tagwatch_alarm_state{instance="a", asset="shelved", kind="no_data", state="shelved"}', values: 1x180}
      - {series: 'tagwatch_model_load_failed{instance="a", asset="new"}', values: 0x180}
      - {series: 'tagwatch_watched{instance="a", asset="new"}', values: 0x180}
    alert_rule_test:
      - {eval_time: 19m, alertname: TagwatchNotWatched}
      - eval_time: 21m
        alertname: TagwatchNotWatched
        exp_alerts:
          - exp_labels: {asset: slow, severity: warning}
            exp_annotations:
              summary: slow is not being watched most of the time
              description: The reason is slow_feed; its page in the console says more.
      - {eval_time: 28m, alertname: TagwatchNotWatched}
      - eval_time: 1m
        alertname: TagwatchDataStale
        exp_alerts:
          - exp_labels: {asset: silent, cause: no_data, severity: warning}
            exp_annotations:
              summary: silent is not being watched
              description: The reason is collector; its page in the console says more.

  - name: a duty that no worker sees done alerts after two minutes
    interval: 10s
    input_series:
      - {series: 'tagwatch_background_up{instance="a", duty="archive"}', values: 1x6 0x30}
      - {series: 'tagwatch_background_up{instance="a", duty="jobs"}', values: 0x37}
      - {series: 'tagwatch_background_up{instance="b", duty="jobs"}', values: 1x37}
    alert_rule_test:
      - {eval_time: 2m, alertname: TagwatchBackgroundStopped}
      - eval_time: 4m
        alertname: TagwatchBackgroundStopped
        exp_alerts:
          - exp_labels: {duty: archive, severity: critical}
            exp_annotations:
              summary: "Background work is not being done: archive"
              description: Samples are still scored. The console and the worker's log say why.
