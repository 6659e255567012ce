# For `promtool test rules`. These take a day, so the rules are evaluated less often than in rules_test.yml.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 2m

tests:
  - name: drift alerts after a day, a restart notwithstanding, and a stale model until it is replaced
    interval: 2m
    input_series:
      - {series: 'tagwatch_store_up{instance="a"}', values: 1x780}
      - {series: 'tagwatch_model_load_failed{instance="a", asset="fan"}', values: 0x300 stale _x4 0x474}
      - {series: 'tagwatch_model_load_failed{instance="a", asset="mill"}', values: 0x780}
      - {series: 'tagwatch_drift_size{instance="a", asset="fan"}', values: 4.2x300 stale _x4 4.2x474}
      - {series: 'tagwatch_tag_drift_size{instance="a", asset="fan", tag="temp"}', values: -4.2x780}
      - {series: 'tagwatch_tag_drift_size{instance="a", asset="fan", tag="flow"}', values: 2.5x780}
      - {series: 'tagwatch_tag_info{instance="a", asset="fan", tag="temp", description="Bearing"}', values: 1x780}
      - {series: 'tagwatch_model_stale{instance="a", asset="fan"}', values: 0x180 1x180 0x10}
    alert_rule_test:
      - {eval_time: 23h, alertname: TagwatchDrift}
      - eval_time: 25h
        alertname: TagwatchDrift
        exp_alerts:
          - exp_labels: {asset: fan, severity: info}
            exp_annotations:
              summary: fan has been far from its trained model for a day
              description: >-
                Bearing (temp) is 4.2 standard deviations off. flow is 2.5 standard deviations off.
                Look for wear. If the change is meant, accept the tag, or retrain with a new reference.
      - {eval_time: 8h, alertname: TagwatchModelStale}
      - eval_time: 10h
        alertname: TagwatchModelStale
        exp_alerts:
          - exp_labels: {asset: fan, severity: info}
            exp_annotations:
              summary: The model of fan no longer fits it
              description: Its page in the console says why. If the machine is well, retrain it.
      - {eval_time: 12h10m, alertname: TagwatchModelStale}
    promql_expr_test:
      - expr: asset:tagwatch_drift_size:max
        eval_time: 1h
        exp_samples:
          - {labels: 'asset:tagwatch_drift_size:max{asset="fan"}', value: 4.2}
          - {labels: 'asset:tagwatch_drift_size:max{asset="mill"}', value: -1}

  - name: a schedule alerts when it fails or is held back twice running, and runs by hand never do
    interval: 2m
    input_series:
      - {series: 'tagwatch_retrain_due_timestamp_seconds{instance="a", asset="fan"}', values: 1x20}
      - {series: 'tagwatch_retrain_failures{instance="a", asset="fan"}', values: 1x4 2x4 0x10}
      - {series: 'tagwatch_retrain_held_back{instance="a", asset="fan"}', values: 1x9 2x4 0x5}
      - {series: 'tagwatch_retrain_failures{instance="a", asset="by hand"}', values: 3x20}
      - {series: 'tagwatch_retrain_held_back{instance="a", asset="by hand"}', values: 3x20}
    alert_rule_test:
      - {eval_time: 4m, alertname: TagwatchRetrainingFailing}
      - eval_time: 14m
        alertname: TagwatchRetrainingFailing
        exp_alerts:
          - exp_labels: {asset: fan, severity: warning}
            exp_annotations:
              summary: Retraining of fan has failed 2 times running
              description: Its Models page in the console says why. The active model goes on watching.
      - {eval_time: 14m, alertname: TagwatchRetrainingHeldBack}
      - {eval_time: 24m, alertname: TagwatchRetrainingFailing}
      - eval_time: 24m
        alertname: TagwatchRetrainingHeldBack
        exp_alerts:
          - exp_labels: {asset: fan, severity: info}
            exp_annotations:
              summary: The last 2 retrained models of fan were held back
              description: They wait for a person, most often to mark an alarm. Its Models page in the console says why.
      - {eval_time: 34m, alertname: TagwatchRetrainingHeldBack}
