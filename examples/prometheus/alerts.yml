# Alert rules for a run that is scraped under the job name `equiwatt`. See docs/monitoring.md.
groups:
  - name: equiwatt
    rules:
      - alert: EquiwattSensorStale
        expr: max without (quality) (equiwatt_reading_quality{quality!="good"}) == 1
        for: 6m  # so that one bad reading, in a plant step of 5 minutes, wakes nobody
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }}.{{ $labels.signal }} has no good reading, so an estimate stands in."

      - alert: EquiwattOrderRefused
        expr: increase(equiwatt_orders_refused_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} did not take its order for {{ $labels.signal }}."

      - alert: EquiwattRunStalled
        expr: time() > equiwatt_step_due_timestamp_seconds and equiwatt_progress_ratio < 1
        labels: {severity: critical}
        annotations:
          summary: "The run at {{ $labels.instance }} answers, but its next plant step is overdue."

      - alert: EquiwattRunGone
        expr: up{job="equiwatt"} == 0 and last_over_time(equiwatt_progress_ratio[1d]) < 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The run at {{ $labels.instance }} stopped answering before it had finished."
