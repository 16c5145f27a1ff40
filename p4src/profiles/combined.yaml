# OpenKilda's rules and OpenState in one program.
chip: tofino2
match: [in_port, metadata, eth_type, vlan_vid, tcp_flags, tunnel_id]
actions: [vlan, set_ethernet, swap_ethernet, set_ipv4, set_udp, vxlan, timestamps, action_set]
compose: [goto, pop_vlan]
sizes:
  flows: 16384
  any_mask: 2048
  action_lists: 16384
  edits: 4096
  groups: 4096
  buckets: 8192
  meters: 4096
  lags: 32
  states: 65536
exact:
  - match: [in_port, metadata/0xe000fff8, vlan_vid]
    flows: 14336
  - match: [in_port, vlan_vid]
    flows: 14336
  - match: [in_port, eth_type, ip_proto, udp_dst, tunnel_id]
    flows: 7168
  - match: [in_port, metadata/0xe000fff8]
    flows: 7168
