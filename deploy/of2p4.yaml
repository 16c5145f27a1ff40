# The settings of "of2p4 serve". Each key is a flag's name: see of2p4(1).
# To check this file: of2p4 serve --config /etc/of2p4/of2p4.yaml --dry-run

# The only lasting place that the service may write to.
state-dir: /var/lib/of2p4
dpid: 1
# For "of2p4 ctl" and ovs-ofctl, on loopback.
listen: ptcp:6654
#controller: tcp:192.0.2.20:6653
#metrics: 9464

# To switch between this host's interfaces:
#port:
#  1: eth1
#  2: eth2

# To drive Stratum on this switch:
#target: 127.0.0.1:9559
#profile: tofino-kilda
#device-config: /etc/of2p4/tofino-kilda.pb
#persona: noviflow
