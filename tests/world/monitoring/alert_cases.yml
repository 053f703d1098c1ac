# For `promtool test rules`. Each rule must fire for its fault, and stay quiet for what only looks like it.
rule_files: [../../../examples/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a sensor that stays bad, in either way, and one that fails for a single step
    interval: 1m
    input_series:
      - {series: 'equiwatt_reading_quality{device="room",signal="t_room_c",quality="good"}', values: 1x4 0x14 1x5}
      - {series: 'equiwatt_reading_quality{device="room",signal="t_room_c",quality="rejected"}', values: 0x4 1x4 0x15}
      - {series: 'equiwatt_reading_quality{device="room",signal="t_room_c",quality="stale"}', values: 0x9 1x9 0x5}
      - {series: 'equiwatt_reading_quality{device="roof",signal="p_kw",quality="stale"}', values: 0x4 1x4 0x15}
    alert_rule_test:
      - {eval_time: 9m, alertname: EquiwattSensorStale}
      - eval_time: 11m
        alertname: EquiwattSensorStale
        exp_alerts:
          - exp_labels: {severity: warning, device: room, signal: t_room_c}
            exp_annotations: {summary: "room.t_room_c has no good reading, so an estimate stands in."}
      - {eval_time: 20m, alertname: EquiwattSensorStale}

  - name: one refusal, and a counter that a resumed run starts again from zero
    interval: 1m
    input_series:
      - {series: 'equiwatt_orders_refused_total{device="battery",signal="p_kw"}', values: 0x4 1x30}
      - {series: 'equiwatt_orders_refused_total{device="pump",signal="heat_kw"}', values: 3x4 0x30}
    alert_rule_test:
      - {eval_time: 4m, alertname: EquiwattOrderRefused}
      - eval_time: 5m
        alertname: EquiwattOrderRefused
        exp_alerts:
          - exp_labels: {severity: critical, device: battery, signal: p_kw}
            exp_annotations: {summary: "battery did not take its order for p_kw."}
      - {eval_time: 21m, alertname: EquiwattOrderRefused}

  - name: a run that hangs, one that goes on, and one that is writing its report
    interval: 1m
    input_series:
      - {series: 'equiwatt_step_due_timestamp_seconds{instance="hung"}', values: 300x10}
      - {series: 'equiwatt_progress_ratio{instance="hung"}', values: 0.5x10}
      - {series: 'equiwatt_step_due_timestamp_seconds{instance="well"}', values: 300+60x10}
      - {series: 'equiwatt_progress_ratio{instance="well"}', values: 0.5x10}
      - {series: 'equiwatt_step_due_timestamp_seconds{instance="done"}', values: 300x10}
      - {series: 'equiwatt_progress_ratio{instance="done"}', values: 1x10}
    alert_rule_test:
      - {eval_time: 5m, alertname: EquiwattRunStalled}
      - eval_time: 6m
        alertname: EquiwattRunStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: hung}
            exp_annotations: {summary: "The run at hung answers, but its next plant step is overdue."}

  - name: a run that dies, one that finishes, and one that has not been started
    interval: 1m
    input_series:
      - {series: 'up{job="equiwatt",instance="dead"}', values: 1x2 0x60}
      - {series: 'equiwatt_progress_ratio{job="equiwatt",instance="dead"}', values: 0.1 0.2 0.3 stale}
      - {series: 'up{job="equiwatt",instance="done"}', values: 1x2 0x60}
      - {series: 'equiwatt_progress_ratio{job="equiwatt",instance="done"}', values: 0.8 0.9 1 stale}
      - {series: 'up{job="equiwatt",instance="idle"}', values: 0x63}
    alert_rule_test:
      - {eval_time: 3m, alertname: EquiwattRunGone}
      - eval_time: 60m
        alertname: EquiwattRunGone
        exp_alerts:
          - exp_labels: {severity: critical, job: equiwatt, instance: dead}
            exp_annotations: {summary: "The run at dead stopped answering before it had finished."}
