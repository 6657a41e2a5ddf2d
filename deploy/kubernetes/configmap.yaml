# A change here is picked up with no restart, once the kubelet has updated the volume.
apiVersion: v1
kind: ConfigMap
metadata:
  name: typeweir
data:
  typeweir.yaml: |
    types: [orders.weir]
    http: { listen: "0.0.0.0:9464" }
    log: { format: json }
    spill: /var/lib/typeweir/spill
    pipelines:
      orders:
        input: { kafka: { brokers: "${KAFKA_BROKERS}", topics: [orders.raw], group: typeweir } }
        type: Order
        halt_if: { invalid_ratio: 0.9, over: 1000 }
        valid: { kafka: { brokers: "${KAFKA_BROKERS}", topic: orders } }
        invalid: { kafka: { brokers: "${KAFKA_BROKERS}", topic: orders.dead } }
  orders.weir: |
    type Order = { id: uuid, placed_at: datetime }
