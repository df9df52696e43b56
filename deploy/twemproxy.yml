# twemproxy (nutcracker) in front of three MiniKV nodes. docs/scaling.md explains it.
#
# A key's node follows from the name at the end of each server line, so an address can change
# without moving keys. Both pools hash alike, so a key is on the same node through either.
#
# No node is ejected. Its keys would be written on other nodes, and its return would undo that.

redis:
  listen: 127.0.0.1:22121
  redis: true
  distribution: ketama
  hash: murmur
  hash_tag: "{}"
  timeout: 2000
  tcpkeepalive: true
  auto_eject_hosts: false
  servers:
    - 127.0.0.1:7001:1 node1
    - 127.0.0.1:7002:1 node2
    - 127.0.0.1:7003:1 node3

memcached:
  listen: 127.0.0.1:22122
  distribution: ketama
  hash: murmur
  hash_tag: "{}"
  timeout: 2000
  tcpkeepalive: true
  auto_eject_hosts: false
  servers:
    - 127.0.0.1:7101:1 node1
    - 127.0.0.1:7102:1 node2
    - 127.0.0.1:7103:1 node3
