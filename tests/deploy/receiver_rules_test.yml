rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: a receiver that fails for a moment is no alert, and one that goes on failing is one
    interval: 1m
    input_series:
      - {series: 'tagwatch_receiver_up{instance="a", receiver="Day shift"}', values: 1 0 0 1 0x7 1x3}
      - {series: 'tagwatch_receiver_up{instance="b", receiver="Day shift"}', values: 1 0 0 1 0x7 1x3}
    alert_rule_test:
      - {eval_time: 8m, alertname: TagwatchReceiverFailing}
      - eval_time: 10m
        alertname: TagwatchReceiverFailing
        exp_alerts:
          - exp_labels: {receiver: Day shift, severity: warning}
            exp_annotations:
              summary: Notifications are not reaching Day shift
              description: The console's Notifications page gives the cause. What waits is sent once it works.
      - {eval_time: 13m, alertname: TagwatchReceiverFailing}
