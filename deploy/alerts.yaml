# Prometheus rules for trmv. Add this file to `rule_files`. Alertmanager does the sending.
# Each replica reports the same models, so the rules about a model take the maximum.
groups:
  - name: trmv-line
    rules:
      - alert: TrmvStep
        expr: max by (model, context) (trmv_model_open_alarm{kind="step"})
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.model }}: {{ or $labels.context "the whole line" }} reads far beyond its history'
          description: Advice is withheld there. Retract the readings, or confirm the step with an event.
      - alert: TrmvDrift
        expr: max by (model, context) (trmv_model_open_alarm{kind="drift"})
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.model }}: {{ or $labels.context "the whole line" }} has drifted'
          description: Advice goes on. Look for the cause, and post an event after a repair.
      - alert: TrmvNoisy
        expr: max by (model, context) (trmv_model_open_alarm{kind="noisy"})
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.model }}: {{ or $labels.context "the whole line" }} scatters more than it did'
          description: Advice goes on. Check the tool and the gauge, and skip no measurements there.
      - alert: TrmvStuckGauge
        expr: max by (model, context) (trmv_model_open_alarm{kind="stuck_gauge"})
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.model }}: readings of {{ or $labels.context "the whole line" }} repeat one value'
          description: They are not learnt from. Check the gauge and its export.
      - alert: TrmvAdviceWithheld
        # A counter first appears at 1, which `increase` does not see.
        expr: >-
          sum by (reason) (
            increase(trmv_advice_withheld_total[15m]) > 0
            or trmv_advice_withheld_total > 0 unless trmv_advice_withheld_total offset 15m
          )
        labels: {severity: warning}
        annotations:
          summary: 'Advice was withheld: {{ $labels.reason }}'
          description: Wafers may be on hold. The reply's reasons say what to do.
  - name: trmv-service
    rules:
      - alert: TrmvDatabaseDown
        expr: trmv_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.instance }} cannot use its database'
          description: Advice goes on, but it is not recorded, and no observation is learnt.
      - alert: TrmvAdviceUnrecorded
        expr: >-
          increase(trmv_advice_unrecorded_total[15m]) > 0
          or trmv_advice_unrecorded_total > 0 unless trmv_advice_unrecorded_total offset 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} gave advice that it could not record'
          description: Observe those wafers with their inputs, and not by their ids alone.
      - alert: TrmvLagging
        expr: trmv_model_lag_revisions > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has not learnt the latest observations of {{ $labels.model }}'
          description: Its advice rests on older readings than the database has.
