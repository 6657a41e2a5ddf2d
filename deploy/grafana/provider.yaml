apiVersion: 1
providers:
  - { name: typeweir, type: file, options: { path: /etc/grafana/dashboards } }
