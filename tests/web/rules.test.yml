# For `promtool test rules`.
rule_files: [../../config/prometheus/monitord.rules.yml]
evaluation_interval: 1m
tests:
  - name: a dead daemon fires, a restart and other jobs do not
    interval: 1m
    input_series:
      - {series: 'up{job="monitord", instance="a"}', values: "1 0x9"}
      - {series: 'up{job="monitord", instance="b"}', values: "1 1 1 1 0 0 1x4"}
      - {series: 'up{job="node", instance="c"}', values: "0x10"}
      - {series: 'monitord_healthy{instance="b"}', values: "0x10"}
      - {series: 'monitord_healthy{instance="d"}', values: "1x10"}
    alert_rule_test:
      - eval_time: 5m
        alertname: MonitordDown
        exp_alerts:
          - exp_labels: {job: monitord, instance: a, severity: critical}
            exp_annotations: {summary: "monitord at a does not answer, so time may be going unobserved"}
      - eval_time: 5m
        alertname: MonitordUnhealthy
        exp_alerts:
          - exp_labels: {instance: b, severity: critical}
            exp_annotations: {summary: "monitord at b fails to poll, store or estimate; see its Health page"}

  - name: six polls are due each minute
    interval: 1m
    input_series:
      - {series: 'monitord_poll_interval_seconds{instance="a"}', values: "10x70"}
      - {series: 'monitord_bus_polls_total{instance="a", bus="slow"}', values: "0+3x70"}
      - {series: 'monitord_bus_missed_polls_total{instance="a", bus="slow"}', values: "0+3x70"}
      - {series: 'monitord_bus_polls_total{instance="a", bus="sound"}', values: "0+6x70"}
      - {series: 'monitord_bus_missed_polls_total{instance="a", bus="sound"}', values: "4x70"}
      - {series: 'monitord_port_errors_total{instance="a", port="loose"}', values: "0+3x70"}
      - {series: 'monitord_port_errors_total{instance="a", port="dead"}', values: "0+6x70"}
      - {series: 'monitord_port_errors_total{instance="a", port="sound"}', values: "2x70"}
      - {series: 'monitord_switch_polls_total{switch="flaky", site="fra1"}', values: "0+2x70"}
      - {series: 'monitord_switch_errors_total{switch="flaky", site="fra1"}', values: "0+1x70"}
      - {series: 'monitord_switch_polls_total{switch="dead"}', values: "0+2x70"}
      - {series: 'monitord_switch_errors_total{switch="dead"}', values: "0+2x70"}
    alert_rule_test:
      - eval_time: 70m
        alertname: MonitordSwitchUnreliable
        exp_alerts:
          - exp_labels: {switch: flaky, site: fra1, severity: warning}
            exp_annotations: {summary: "50% of the polls of switch flaky end in an error"}
      - eval_time: 70m
        alertname: MonitordPollsMissed
        exp_alerts:
          - exp_labels: {instance: a, bus: slow, severity: warning}
            exp_annotations: {summary: "Bus slow misses 50% of its polls; raise interval_s"}
      - eval_time: 70m
        alertname: MonitordPortUnreliable
        exp_alerts:
          - exp_labels: {instance: a, port: loose, severity: warning}
            exp_annotations: {summary: "50% of the polls of port loose end in an error"}

  - name: an alert of the daemon's outlasts a restart, and then resolves
    interval: 1m
    input_series:
      - series: 'monitord_alerts{kind="failure", severity="critical", subject="module A1"}'
        values: "1 1 1 stale 1 1 stale"
    alert_rule_test:
      - eval_time: 3m
        alertname: MonitordModuleFailure
        exp_alerts:
          - exp_labels: {kind: failure, severity: critical, subject: module A1}
            exp_annotations: {summary: "module A1 has failed, or may have"}
      - {eval_time: 3m, alertname: MonitordLifeNearlyUsed, exp_alerts: []}
      - {eval_time: 8m, alertname: MonitordModuleFailure, exp_alerts: []}
