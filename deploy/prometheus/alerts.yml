groups:
  - name: typeweir
    rules:
      - alert: TypeweirDown
        expr: up{job="typeweir"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: TypeweirConnectorDown
        expr: min by (pipeline, role) (typeweir_connector_up) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The {{ $labels.role }} connector of {{ $labels.pipeline }} is down"

      # An output that confirms nothing, or a pipeline that `halt_if` has paused.
      - alert: TypeweirStuck
        expr: |
          sum by (pipeline) (typeweir_in_flight) > 0
            and sum by (pipeline) (rate(typeweir_messages_total[2m])) == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pipeline }} holds messages and delivers none"

      - alert: TypeweirFieldFailing
        expr: |
          sum by (pipeline, type, field, code) (rate(typeweir_oopsies_total[5m]))
            / on (pipeline, type) group_left
          sum by (pipeline, type) (rate(typeweir_messages_total[5m])) > 0.05
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.type }}: {{ $labels.field }} is {{ $labels.code }} in {{ $value | humanizePercentage }} of messages"

      - alert: TypeweirLagGrowing
        expr: |
          sum by (pipeline) (typeweir_input_lag) > 10000
            and sum by (pipeline) (deriv(typeweir_input_lag[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} is falling behind its input"

      - alert: TypeweirReloadFailed
        expr: increase(typeweir_reloads_total{outcome="failure"}[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} could not reload, and keeps its old types"
