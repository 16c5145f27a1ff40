# bmv2, of2p4 and two hosts. docs/deployment.md has the commands and the variables.
#
#   h1 10.0.0.1 --- port1 [bmv2] port2 --- 10.0.0.2 h2
#                           |
#                         of2p4 --- OpenFlow on 127.0.0.1:6654, and to $CONTROLLER
name: of2p4

x-build: &build
  context: ..
  args:
    GO_IMAGE: ${GO_IMAGE:-golang:1.26}
    BMV2_IMAGE: ${BMV2_IMAGE:-p4lang/behavioral-model:latest}
    HOST_IMAGE: ${HOST_IMAGE:-alpine:3}
    COMMIT: ${COMMIT:-}

x-switch: &switch
  build: {<<: *build, target: switch}
  platform: linux/amd64
  init: true
  # For bmv2's veth pairs, and the priority of its threads.
  cap_add: [NET_ADMIN, SYS_NICE]
  # The container's own network stack must stay out of the hosts' traffic.
  sysctls:
    net.ipv4.ip_forward: 0
    net.ipv4.conf.default.arp_ignore: 8
    net.ipv4.conf.default.rp_filter: 1
    net.ipv6.conf.default.disable_ipv6: 1

x-host: &host
  build: {<<: *build, target: host}
  # A host's only link is a veth pair to the switch.
  network_mode: none
  init: true
  cap_add: [NET_ADMIN]
  volumes: [cables:/run/cables]
  depends_on:
    flows: {condition: service_completed_successfully}
  healthcheck:
    test: [CMD, grep, -qx, up, /sys/class/net/eth0/operstate]
    interval: 1s
    retries: 30

services:
  bmv2:
    <<: *switch
    command: switch port1 port2 -- of2p4 softswitch --target bmv2 --listen 0.0.0.0:9559 --port 1=port1 --port 2=port2
    restart: on-failure
    volumes: [cables:/run/cables]
    ports: ["127.0.0.1:${P4RUNTIME_PORT:-9559}:9559"]

  of2p4:
    build: {<<: *build, target: of2p4}
    # A controller gets a store of its own, which starts empty.
    command: >-
      serve --target=bmv2:9559 --listen=ptcp:6654:0.0.0.0
      --state-dir=/var/lib/of2p4${CONTROLLER:+/controlled} ${CONTROLLER:+--controller=}${CONTROLLER:-}
    depends_on: [bmv2]
    extra_hosts: ["host.docker.internal:host-gateway"]
    healthcheck:
      test: [CMD, /usr/local/bin/of2p4, ctl, dump-desc, "tcp:127.0.0.1:6654"]
      interval: 2s
      start_period: 3m
    restart: on-failure
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    volumes: [state:/var/lib/of2p4]
    ports: ["127.0.0.1:${OPENFLOW_PORT:-6654}:6654"]

  # Without a controller, what no other flow takes is flooded.
  flows:
    build: {<<: *build, target: host}
    command: [sh, -c, '[ -n "${CONTROLLER:-}" ] || of2p4 ctl add-flow tcp:of2p4:6654 priority=0,actions=flood']
    depends_on:
      of2p4: {condition: service_healthy}

  h1:
    <<: *host
    command: lab host port1 02:00:00:00:00:01 10.0.0.1/24

  h2:
    <<: *host
    command: lab host port2 02:00:00:00:00:02 10.0.0.2/24

  # Its election id is below of2p4's, so it can read and cannot write.
  shell:
    profiles: [tools]
    image: ${SHELL_IMAGE:-p4lang/p4runtime-sh:latest}
    command: --grpc-addr bmv2:9559 --device-id 1 --election-id 0,1
    stdin_open: true

  server42:
    <<: *switch
    profiles: [tools]
    network_mode: none
    command: server42 --count 10 --interval 200ms --timeout 5s

volumes:
  cables:
  state:
