# yaml-language-server: $schema=typeweir.schema.json
# Checks what containers have written, and ends. Each line is unwrapped, and a long one that the
# runtime has cut into pieces is joined again.
#
# On a real host, use the paths in the comments, and add `follow` and `checkpoint` as in logs.yaml.
types: [types/logs.weir]
http: off
pipelines:
  docker:
    input:
      file:
        paths: [sample/containers/docker-json.log] # /var/lib/docker/containers/*/*-json.log*
        format: docker # {"log":"…\n","stream":"stdout","time":"…"}
    type: LogLine
    valid: stdout
    invalid: stderr
  kubernetes:
    input:
      file:
        paths: [sample/containers/cri.log] # /var/log/pods/*/*/*.log*
        format: cri # TIME stdout F …, with P in place of F if more is to come
    type: LogLine
    valid: stdout
    invalid: stderr
