# Faucet's VLANs, ACLs, and IPv4 and IPv6 routing.
chip: tofino
match: [in_port, metadata, eth_dst, eth_src, eth_type, vlan_vid, vlan_pcp, ip_proto, ipv4_src, ipv4_dst, ipv6_src, ipv6_dst,
  arp_tpa, tcp_src, tcp_dst, udp_src, udp_dst, icmpv4_type, icmpv6_type]
actions: [vlan, set_ethernet, decrement_ttl]
compose: [goto, push_vlan]
sizes:
  flows: 28672
  any_mask: 3072
  action_lists: 16384
  edits: 8192
  groups: 1024
  buckets: 4096
  meters: 1024
exact:
  - match: [in_port, eth_src, vlan_vid] # learned sources
    flows: 14336
  - match: [eth_dst, vlan_vid] # learned destinations
    flows: 14336
  - match: [eth_type, vlan_vid, ipv4_dst] # routes to hosts
    flows: 14336
  - match: [eth_type, vlan_vid, ipv6_dst]
    flows: 7168
