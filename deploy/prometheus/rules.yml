# One group, so that each rule sees what those above it recorded in the same round.
groups:
  - name: tagwatch
    rules:
      # Every worker reports every asset, but one that has lost Redis repeats what it last knew. So for
      # each asset believe the worker with the newest sample and, among equals, one that has Redis.
      # Timestamps are whole milliseconds, so half of one only breaks ties.
      - record: asset_instance:tagwatch_freshest:info
        expr: |
          group by (asset, instance) (
            topk by (asset) (1,
              (tagwatch_last_sample_timestamp_seconds or 0 * tagwatch_model_load_failed)
              + on (job, instance) group_left () 0.0005 * tagwatch_store_up
            )
          )

      # While no worker can read Redis an alarm keeps its last value. Otherwise a crash would be
      # announced as the end of every fault.
      - record: asset_cause:tagwatch_alarm_active:max
        expr: |
          max by (asset, cause) (
            tagwatch_alarm_active and on (asset, instance) asset_instance:tagwatch_freshest:info
          )
          or (asset_cause:tagwatch_alarm_active:max == 1 unless on () tagwatch_store_up == 1)

      # Each annunciated alarm with its sentence. The value is the number of its latest call.
      - record: asset_alarm:tagwatch_alarm_call:max
        expr: |
          max by (asset, alarm, cause, summary) (
            tagwatch_alarm_call and on (asset, instance) asset_instance:tagwatch_freshest:info
          )
          or (asset_alarm:tagwatch_alarm_call:max unless on () tagwatch_store_up == 1)

      # The call that set off TagwatchFault or TagwatchUnusual, kept for as long as that alert fires.
      - record: asset_cause:tagwatch_alarm_call:first
        expr: |
          (asset_cause:tagwatch_alarm_call:first and on (asset, cause) asset_alarm:tagwatch_alarm_call:max)
          or min by (asset, cause) (asset_alarm:tagwatch_alarm_call:max)

      # One number, worst highest, for state timelines and for sorting.
      - record: asset:tagwatch_status:code
        expr: |
          max by (asset) (
            (
                 0 * tagwatch_asset_status{status="off"}
              or 1 * tagwatch_asset_status{status="normal"}
              or 2 * tagwatch_asset_status{status="insufficient_data"}
              or 3 * tagwatch_asset_status{status="no_data"}
              or 4 * tagwatch_asset_status{status="unusual"}
              or 5 * tagwatch_asset_status{status="fault"}
            )
            and on (asset, instance) asset_instance:tagwatch_freshest:info
          )

      - record: asset:tagwatch_watched:max
        expr: max by (asset) (tagwatch_watched and on (asset, instance) asset_instance:tagwatch_freshest:info)

      # 1 while an asset is not watched and neither another alert nor an operator's shelf accounts for it.
      - record: asset:tagwatch_unwatched_unannounced:max
        expr: |
          (
            1 - asset:tagwatch_watched:max
            and on (asset) tagwatch_last_sample_timestamp_seconds
            unless on (asset) tagwatch_alarm_state{kind="no_data", state=~"unacknowledged|acknowledged|shelved"}
            unless on (asset) tagwatch_not_watched{reason=~"store_outage|no_model"}
          )
          or 0 * asset:tagwatch_watched:max

      # -1 where it is not known, so that a ranking lists every asset and none passes for unworn.
      - record: asset:tagwatch_drift_size:max
        expr: |
          max by (asset) (tagwatch_drift_size and on (asset, instance) asset_instance:tagwatch_freshest:info)
          or -1 * group by (asset) (asset_instance:tagwatch_freshest:info)

      - record: asset:tagwatch_alarms_raised:max
        expr: max by (asset) (sum by (asset, instance) (tagwatch_alarms_total))

      # Not increase(): that estimates, and when a restored backup lowers a count it takes the whole
      # count for new alarms.
      - record: asset:tagwatch_alarms_raised:increase10m
        expr: asset:tagwatch_alarms_raised:max - min_over_time(asset:tagwatch_alarms_raised:max[10m])

      # The next four have no `for`: the worker has applied the asset's own delays and shelving.
      - alert: TagwatchFault
        expr: asset_cause:tagwatch_alarm_active:max{cause="fault"} == 1
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.asset }} shows a known fault
            {{- range $i, $fault := printf "max by (class) (tagwatch_alarm_class{asset=%q})" $labels.asset | query | sortByLabel "class" }}
            {{- if $i }},{{ else }}:{{ end }} {{ $fault.Labels.class }}{{ end }}
          description: &evidence >-
            {{ range printf "sort_desc(asset_alarm:tagwatch_alarm_call:max{asset=%q, cause=%q})" $labels.asset $labels.cause | query }}
            {{- .Labels.summary }} {{ end -}}
            Top tags:
            {{ range $i, $tag := printf "sort_desc(max by (tag) (tagwatch_top_tag_share{asset=%q}))" $labels.asset | query }}
            {{- if $i }}, {{ end }}
            {{- with printf "tagwatch_tag_info{asset=%q, tag=%q, description!=''}" $labels.asset $tag.Labels.tag | query }}
            {{- first . | label "description" }} ({{ $tag.Labels.tag }}){{ else }}{{ $tag.Labels.tag }}{{ end }}
            {{- else }}not known{{ end }}.

      - alert: TagwatchUnusual
        expr: asset_cause:tagwatch_alarm_active:max{cause="unusual"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.asset }} is unlike normal running, and like no known fault"
          description: *evidence

      # An alert that is already firing notifies nobody again, so each further call is an alert of its own.
      - alert: TagwatchNewCall
        expr: |
          count_values by (asset, alarm, cause) ("call",
            asset_alarm:tagwatch_alarm_call:max
            != on (asset, cause) group_left () asset_cause:tagwatch_alarm_call:first
          )
        labels:
          severity: '{{ if eq $labels.cause "fault" }}critical{{ else }}warning{{ end }}'
        annotations:
          summary: "{{ $labels.asset }} has a new or worse problem, on top of what was reported"
          description: >-
            {{ range printf "topk(1, asset_alarm:tagwatch_alarm_call:max{asset=%q, alarm=%q})" $labels.asset $labels.alarm | query }}
            {{- .Labels.summary }}{{ end }}

      - alert: TagwatchDataStale
        expr: asset_cause:tagwatch_alarm_active:max{cause="no_data"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.asset }} is not being watched"
          description: &why_not_watched >-
            {{ with printf "max by (reason) (tagwatch_not_watched{asset=%q})" $labels.asset | query -}}
            The reason is {{ . | first | label "reason" }}; its page in the console says more.
            {{- else }}Its samples have stopped, or lack too many tags. Check the collector.{{ end }}

      # What raises no alarm in the worker: a feed that is slow, or usable just often enough.
      - alert: TagwatchNotWatched
        expr: avg_over_time(asset:tagwatch_unwatched_unannounced:max[10m]) > 0.5 and asset:tagwatch_watched:max
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.asset }} is not being watched most of the time"
          description: *why_not_watched

      # The worker raises no alarm for an asset that has yet to send its first sample.
      - alert: TagwatchNeverFed
        expr: group by (asset) (tagwatch_model_version) unless on (asset) tagwatch_last_sample_timestamp_seconds
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.asset }} has a model but has never had a sample"
          description: Check the collector's address, token and tag names.

      # Every worker reports every collector, and one that has lost Redis takes them all for silent.
      - alert: TagwatchCollectorDown
        expr: max by (collector) (tagwatch_collector_state{state="connected"}) == 0 and on () tagwatch_store_up == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "The collector {{ $labels.collector }} is down, or cannot reach its source"
          description: The console's overview gives the cause. If it has been retired, forget it there.

      - alert: TagwatchCollectorBehind
        expr: max by (collector) (tagwatch_collector_lag_seconds) > 60
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The collector {{ $labels.collector }} is not getting its queue sent"
          description: Its assets' verdicts and alarms come late. The console's overview gives the cause.

      - alert: TagwatchCollectorLostData
        expr: max by (collector, reason) (increase(tagwatch_collector_lost_values_total[1h])) > 0
        labels:
          severity: warning
        annotations:
          summary: "Values of the collector {{ $labels.collector }} were {{ $labels.reason }}"
          description: Its log says which, and why.

      - alert: TagwatchModelLoadFailed
        expr: max by (asset) (tagwatch_model_load_failed) == 1
        labels:
          severity: warning
        annotations:
          summary: "The active model of {{ $labels.asset }} cannot be loaded"
          description: The last good version, if any, is in use. See the worker's log, then roll back or train again.

      # These two are for an engineer's working hours. They look back, rather than wait with `for`, so that
      # a restart of the worker does not start the day afresh.
      - alert: TagwatchDrift
        expr: |
          min_over_time(asset:tagwatch_drift_size:max[1d]) > 3
          and min_over_time(asset:tagwatch_drift_size:max[1h] offset 1d)
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.asset }} has been far from its trained model for a day"
          description: >-
            {{ range $tag := printf "sort_desc(max by (tag) (abs(tagwatch_tag_drift_size{asset=%q})))" $labels.asset | query }}
            {{- with printf "tagwatch_tag_info{asset=%q, tag=%q, description!=''}" $labels.asset $tag.Labels.tag | query }}
            {{- first . | label "description" }} ({{ $tag.Labels.tag }}){{ else }}{{ $tag.Labels.tag }}{{ end }}
            is {{ printf "%.1f" .Value }} standard deviations off. {{ end -}}
            Look for wear. If the change is meant, accept the tag, or retrain with a new reference.

      - alert: TagwatchModelStale
        expr: max by (asset) (avg_over_time(tagwatch_model_stale[6h])) > 0.5 unless max by (asset) (tagwatch_model_stale) == 0
        labels:
          severity: info
        annotations:
          summary: "The model of {{ $labels.asset }} no longer fits it"
          description: Its page in the console says why. If the machine is well, retrain it.

      - alert: TagwatchRetrainingFailing
        expr: max by (asset) (tagwatch_retrain_failures) >= 2 and on (asset) tagwatch_retrain_due_timestamp_seconds
        labels:
          severity: warning
        annotations:
          summary: "Retraining of {{ $labels.asset }} has failed {{ $value }} times running"
          description: Its Models page in the console says why. The active model goes on watching.

      - alert: TagwatchRetrainingHeldBack
        expr: max by (asset) (tagwatch_retrain_held_back) >= 2 and on (asset) tagwatch_retrain_due_timestamp_seconds
        labels:
          severity: info
        annotations:
          summary: "The last {{ $value }} retrained models of {{ $labels.asset }} were held back"
          description: They wait for a person, most often to mark an alarm. Its Models page in the console says why.

      # More than ten alarms in ten minutes is the usual mark of a flood for one operator.
      - alert: TagwatchAlarmFlood
        expr: sum(asset:tagwatch_alarms_raised:increase10m) > 10
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} alarms in ten minutes"
          description: Look for a common cause, and shelve any alarm that chatters.

      # Processes that share a port answer scrapes in turn, so one good answer must not reset the wait.
      - alert: TagwatchStoreDown
        expr: min_over_time(tagwatch_store_up[35s]) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The worker at {{ $labels.instance }} cannot use Redis"
          description: Samples are scored but not stored. Redis is down, hung or full; the worker's log says which.

      # Outages so brief that no scrape sees them.
      - alert: TagwatchStoreUnsteady
        expr: max_over_time(tagwatch_store_recent_outages[1m]) >= 5
        labels:
          severity: warning
        annotations:
          summary: "The worker at {{ $labels.instance }} keeps losing Redis"
          description: Some samples are refused. The worker's log says why.

      - alert: TagwatchStoreFilling
        expr: max by (resource) (tagwatch_store_filling) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Redis's {{ $labels.resource }} is nearly full"
          description: >-
            {{ if eq $labels.resource "disk" }}Make room on it, or no sample can be stored.
            {{- else }}Raise its limit or lower --keep-verdicts, or the oldest verdicts are shed.{{ end }}

      # One round of shedding makes room for an hour or so.
      - alert: TagwatchStoreShedding
        expr: max(tagwatch_store_shed_verdicts_total - min_over_time(tagwatch_store_shed_verdicts_total[3h])) > 0
        labels:
          severity: warning
        annotations:
          summary: Old verdicts are being shed to make room in Redis
          description: Trends reach less far back. Raise Redis's memory limit or lower --keep-verdicts.

      - alert: TagwatchBackgroundStopped
        expr: max by (duty) (tagwatch_background_up) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Background work is not being done: {{ $labels.duty }}"
          description: Samples are still scored. The console and the worker's log say why.

      - alert: TagwatchArchiveFailing
        expr: max(tagwatch_archive_failing) == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: The archive cannot be written
          description: Alarms go on, and samples wait in Redis while it has room. The console and the worker's log say why.

      - alert: TagwatchArchiveBehind
        expr: max(tagwatch_archive_lag_seconds) > 3600 unless max(tagwatch_archive_failing) == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The archive is over an hour behind
          description: Alarms go on, and samples wait in Redis while it has room. Its disk may be slow or hung.

      - alert: TagwatchArchiveGap
        expr: time() - (max(tagwatch_archive_last_loss_timestamp_seconds) > 0) < 3 * 3600
        labels:
          severity: warning
        annotations:
          summary: Samples left Redis before they were archived
          description: The command "tagwatch archive list" says which.

      - alert: TagwatchArchiveFull
        expr: max(tagwatch_archive_cuts_total - min_over_time(tagwatch_archive_cuts_total[1d])) > 0
        labels:
          severity: info
        annotations:
          summary: The archive is dropping its oldest days to stay within its size
          description: Raise --archive-size to keep them, or lower --archive-days to what fits.

      - alert: TagwatchReceiverFailing
        expr: max by (receiver) (tagwatch_receiver_up) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Notifications are not reaching {{ $labels.receiver }}"
          description: The console's Notifications page gives the cause. What waits is sent once it works.

      - alert: TagwatchTooManyConnections
        expr: increase(tagwatch_refused_requests_total{reason="too_many_connections"}[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The worker at {{ $labels.instance }} is dropping connections to make room for new ones"
          description: Look for a client that opens them and never closes them, or raise --max-connections.

      - alert: TagwatchWorkerDown
        expr: up{job="tagwatch"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The worker at {{ $labels.instance }} cannot be scraped"
          description: It is down, or it refuses the read token. Prometheus's targets page says which.
