types: [../../config/types/orders.weir]
http: { listen: "0.0.0.0:9464" }
spill: /var/lib/typeweir/spill
pipelines:
  kafka-orders:
    input: { kafka: { brokers: "kafka:19092", topics: [orders.raw], group: typeweir } }
    type: Order
    conform: string
    valid: { kafka: { brokers: "kafka:19092", topic: orders } }
    invalid: { kafka: { brokers: "kafka:19092", topic: orders.dead } }
  amqp-orders:
    input: { amqp: { url: &rabbitmq "amqp://guest:guest@rabbitmq/%2f", queue: orders.raw } }
    type: Order
    conform: string
    valid: { amqp: { url: *rabbitmq, routing_key: orders } }
    invalid: { amqp: { url: *rabbitmq, routing_key: orders.dead } }
