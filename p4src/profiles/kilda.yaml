# What OpenKilda asks of a switch.
chip: tofino
match: [in_port, metadata, eth_dst, eth_src, eth_type, vlan_vid, ip_proto, udp_src, udp_dst, tunnel_id]
actions: [vlan, set_ethernet, swap_ethernet, set_udp, vxlan, timestamps]
compose: [goto, pop_vlan]
sizes:
  flows: 36864
  any_mask: 8192
  action_lists: 36864
  edits: 8192
  groups: 4096
  buckets: 8192
  meters: 4096
  lags: 32
exact:
  - match: [in_port, metadata/0xe000fff8, vlan_vid] # QinQ ingress
    flows: 28672
  - match: [in_port, vlan_vid] # outer tags; VLAN transit and egress
    flows: 28672
  - match: [in_port, eth_type, ip_proto, udp_dst, tunnel_id] # VXLAN transit and egress
    flows: 14336
  - match: [in_port, metadata/0xe000fff8] # VLAN ingress
    flows: 14336
