# A StatefulSet, so that spilled messages outlive their pod.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: typeweir
spec:
  serviceName: typeweir
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: typeweir }
  template:
    metadata:
      labels: { app.kubernetes.io/name: typeweir }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9464" }
    spec:
      automountServiceAccountToken: false
      # Longer than `drain_seconds` and the last commit.
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: typeweir
          image: typeweir:0.1.0 # built from deploy/Dockerfile
          args: [run, -c, /etc/typeweir/typeweir.yaml]
          env:
            - { name: KAFKA_BROKERS, value: "kafka:9092" }
          ports:
            - { name: http, containerPort: 9464 }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
          readinessProbe:
            httpGet: { path: /readyz, port: http }
          resources:
            requests: { cpu: 500m, memory: 128Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            # With `subPath`, the files would never be updated.
            - { name: config, mountPath: /etc/typeweir, readOnly: true }
            - { name: state, mountPath: /var/lib/typeweir }
      volumes:
        - name: config
          configMap: { name: typeweir }
  volumeClaimTemplates:
    - metadata: { name: state }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 5Gi }
