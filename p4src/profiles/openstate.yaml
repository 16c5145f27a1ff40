# Stateful firewalls, port knocking and MAC learning. States bring the fields that a scope can have.
chip: tofino
match: [in_port, eth_type, vlan_vid, tcp_flags]
sizes:
  flows: 2048
  any_mask: 2048
  action_lists: 4096
  edits: 4096
  groups: 1024
  buckets: 4096
  states: 65536
