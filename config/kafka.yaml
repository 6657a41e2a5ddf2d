# yaml-language-server: $schema=typeweir.schema.json
# Kafka to Kafka. The three topics must exist.
types: [types/]
pipelines:
  orders:
    input:
      kafka:
        brokers: &brokers "${KAFKA_BROKERS:-localhost:9092}"
        topics: [orders.raw]
        group: typeweir # more processes in this group share the partitions
        # For TLS and a login, give these to the input and to both outputs:
        # options:
        #   security.protocol: sasl_ssl
        #   sasl.mechanism: SCRAM-SHA-512
        #   sasl.username: typeweir
        #   sasl.password: ${KAFKA_PASSWORD}
        #   ssl.ca.location: ca.pem
    type: Order
    conform: string # none | json | string
    extra_keys: keep # keep | strip | fail
    mode: enforce # `observe` passes everything on, and only counts and copies the failures
    delivery: at_least_once # or exactly_once
    # A wrong type pauses the pipeline, in place of sending the whole topic to the dead letters.
    halt_if: { invalid_ratio: 0.9, over: 1000 }
    valid: { kafka: { brokers: *brokers, topic: orders } }
    invalid: { kafka: { brokers: *brokers, topic: orders.dead } }
