apiVersion: v1
kind: Service
metadata:
  name: typeweir
spec:
  clusterIP: None
  # The metrics and the dashboard matter most when a pipeline is not ready.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: typeweir }
  ports:
    - { name: http, port: 9464, targetPort: http }
