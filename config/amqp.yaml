# yaml-language-server: $schema=typeweir.schema.json
# RabbitMQ to RabbitMQ. The three queues must exist.
types: [types/]
pipelines:
  orders:
    input:
      amqp:
        url: &url "${AMQP_URL:-amqp://guest:guest@localhost:5672/%2f}"
        queue: orders.raw
        prefetch: 1000 # this many messages may be in memory
        # With an amqps:// URL and an authority of your own:
        # tls: { ca_file: ca.pem }
    type: Order
    conform: string
    # The default exchange routes to the queue of that name. With `exchange: NAME` and no
    # `routing_key`, each message keeps the key that it came with.
    valid: { amqp: { url: *url, routing_key: orders } }
    invalid: { amqp: { url: *url, routing_key: orders.dead } }
