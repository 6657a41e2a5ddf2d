# yaml-language-server: $schema=typeweir.schema.json
# Checks a file of orders, and ends. It needs no broker.
types: [types/]
http: off
pipelines:
  orders:
    input: { file: { paths: [sample/orders.jsonl] } }
    type: Order
    conform: string # "2" becomes 2 where the type asks for an int
    valid: stdout
    invalid: stderr
