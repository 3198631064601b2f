# Run with `promtool test rules deploy/alerts.test.yaml`.
rule_files: [alerts.yaml]
tests:
  - name: two replicas give one alert, which ends with the alarm
    interval: 1m
    input_series:
      - series: trmv_model_open_alarm{instance="a", model="oxide", kind="noisy", context="platen=P1"}
        values: 1x5 stale
      - series: trmv_model_open_alarm{instance="b", model="oxide", kind="noisy", context="platen=P1"}
        values: 1x5 stale
      - series: trmv_model_open_alarm{instance="a", model="oxide", kind="step"}
        values: 1x5
    alert_rule_test:
      - eval_time: 2m
        alertname: TrmvNoisy
        exp_alerts:
          - exp_labels: {severity: warning, model: oxide, context: platen=P1}
            exp_annotations:
              summary: 'oxide: platen=P1 scatters more than it did'
              description: Advice goes on. Check the tool and the gauge, and skip no measurements there.
      - {eval_time: 8m, alertname: TrmvNoisy}
      - {eval_time: 2m, alertname: TrmvDrift}
      - eval_time: 2m
        alertname: TrmvStep
        exp_alerts:
          - exp_labels: {severity: critical, model: oxide}
            exp_annotations:
              summary: 'oxide: the whole line reads far beyond its history'
              description: Advice is withheld there. Retract the readings, or confirm the step with an event.
  - name: the very first withheld advice is seen
    interval: 1m
    input_series:
      - series: trmv_advice_withheld_total{instance="a", reason="stale"}
        values: _x20 1x40
    alert_rule_test:
      - eval_time: 22m
        alertname: TrmvAdviceWithheld
        exp_alerts:
          - exp_labels: {severity: warning, reason: stale}
            exp_annotations:
              summary: 'Advice was withheld: stale'
              description: Wafers may be on hold. The reply's reasons say what to do.
      - {eval_time: 40m, alertname: TrmvAdviceWithheld}
