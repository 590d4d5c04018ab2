# Alerting rules for monitord. They expect its scrape job to be named "monitord".
groups:
  # What the daemon cannot say of itself, or does not alert on.
  - name: monitord-daemon
    rules:
      - alert: MonitordDown
        expr: up{job="monitord"} == 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "monitord at {{ $labels.instance }} does not answer, so time may be going unobserved"

      - alert: MonitordUnhealthy
        expr: monitord_healthy == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "monitord at {{ $labels.instance }} fails to poll, store or estimate; see its Health page"

      - alert: MonitordPollsMissed
        expr: |
          rate(monitord_bus_missed_polls_total[15m])
            / (rate(monitord_bus_missed_polls_total[15m]) + rate(monitord_bus_polls_total[15m]))
            > 0.1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Bus {{ $labels.bus }} misses {{ $value | humanizePercentage }} of its polls; raise interval_s"

      # One that fails every time is silent, which has its own alert.
      - alert: MonitordPortUnreliable
        expr: |
          rate(monitord_port_errors_total[30m]) * ignoring(port) group_left monitord_poll_interval_seconds
            > 0.05 < 0.9
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the polls of port {{ $labels.port }} end in an error"

      - alert: MonitordSwitchUnreliable
        expr: |
          rate(monitord_switch_errors_total[1h]) / rate(monitord_switch_polls_total[1h]) > 0.2 < 0.9
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the polls of switch {{ $labels.switch }} end in an error"

  # The daemon's own alerts, with its verdicts, its hysteresis, its severity and its labels.
  # Looking back two minutes keeps a restart from resolving them.
  - name: monitord-alerts
    rules:
      - alert: MonitordThresholdCrossed
        expr: max_over_time(monitord_alerts{kind="threshold"}[2m])
        annotations:
          summary: "{{ $labels.subject }} has a reading beyond its own threshold"

      - alert: MonitordLifeNearlyUsed
        expr: max_over_time(monitord_alerts{kind="life"}[2m])
        annotations:
          summary: "{{ $labels.subject }} has nearly used its life"

      - alert: MonitordDriftTowardLimit
        expr: max_over_time(monitord_alerts{kind="drift"}[2m])
        annotations:
          summary: "{{ $labels.subject }} is drifting toward a limit, or is past it"

      - alert: MonitordLinkDegraded
        expr: max_over_time(monitord_alerts{kind="link"}[2m])
        annotations:
          summary: "{{ $labels.subject }} has a link that got worse; inspect the fibre and the far end"

      - alert: MonitordUnlikePeers
        expr: max_over_time(monitord_alerts{kind="peers"}[2m])
        annotations:
          summary: "{{ $labels.subject }} stands apart from others of its part number"

      - alert: MonitordModuleFailure
        expr: max_over_time(monitord_alerts{kind="failure"}[2m])
        annotations:
          summary: "{{ $labels.subject }} has failed, or may have"

      - alert: MonitordChamberOutOfTolerance
        expr: max_over_time(monitord_alerts{kind="chamber"}[2m])
        annotations:
          summary: "{{ $labels.subject }} is out of tolerance"

      - alert: MonitordDeviceSilent
        expr: max_over_time(monitord_alerts{kind="silent"}[2m])
        annotations:
          summary: "{{ $labels.subject }} does not answer"

      - alert: MonitordStoreBehind
        expr: max_over_time(monitord_alerts{kind="store"}[2m])
        annotations:
          summary: "{{ $labels.subject }} is behind"
