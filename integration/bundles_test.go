package integration

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/openflow"
)

func mods(t *testing.T, texts ...string) (messages []openflow.Message) {
	for _, text := range texts {
		messages = append(messages, rig.Mod(t, text))
	}
	return messages
}

// commit returns the index of the message that was refused and why, or -1.
func commit(t *testing.T, s *rig.Switch, messages []openflow.Message) (int, error) {
	t.Helper()
	xids, refusals, err := s.Client.Bundle(t.Context(), messages)
	if rig.Must(t, err); len(refusals) == 0 {
		return -1, nil
	}
	return slices.Index(xids, refusals[0].XID), refusals[0].Err
}

func TestABundleHoldsWholeOrNotAtAll(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s, frame, other := rig.Start(t, target), rig.Packet(t, "udp"), rig.Packet(t, "arp")
		s.Add("group_id=1,type=all,bucket=actions=output:2", "cookie=7,send_flow_rem,udp,actions=group:1")
		s.Forwards(1, frame, rig.On(2, frame))
		state := func() []any {
			flows := s.Dump()
			for i := range flows {
				flows[i].Duration = 0
			}
			return []any{
				flows, rig.Ask[*openflow.GroupDescReply](s, &openflow.GroupDescRequest{}), rig.Ask[*openflow.PortDescReply](s, &openflow.PortDescRequest{}),
				rig.Ask[*openflow.MeterConfigReply](s, &openflow.MeterConfigRequest{ID: openflow.MeterAll}),
			}
		}
		port2 := rig.Ask[*openflow.PortDescReply](s, &openflow.PortDescRequest{}).Ports[1]
		sound := slices.Concat(
			[]openflow.Message{
				&openflow.GroupMod{Command: openflow.GroupDelete, ID: 1},
				&openflow.PortMod{Port: 2, HardwareAddr: port2.HardwareAddr, Config: openflow.PortConfigNoFwd, Mask: openflow.PortConfigNoFwd},
			},
			mods(t, "meter=1,pktps,bands=type=drop,rate=1000", "group_id=2,type=all,bucket=actions=output:2,bucket=actions=output:3", "udp,actions=meter:1,group:2"),
			[]openflow.Message{rig.PacketOut(t, "group:2", other)})
		for want, fault := range map[openflow.ErrorCode]openflow.Message{
			openflow.BadActionBadOutGroup: rig.Mod(t, "tcp,actions=group:1"),
			openflow.GroupModGroupExists:  rig.Mod(t, "group_id=2,type=all"),
			openflow.PortModBadPort:       &openflow.PortMod{Port: 9},
			openflow.BadActionBadQueue:    rig.PacketOut(t, "set_queue:8,output:1", other),
		} {
			before := state()
			if at, err := commit(t, s, append(slices.Clip(sound), fault)); at != len(sound) || !errors.Is(err, want) {
				t.Errorf("message %d drew %v; want %v for the last", at, err, want)
			}
			if diff := cmp.Diff(before, state()); diff != "" {
				t.Errorf("a bundle that drew %v changed the switch:\n%s", want, diff)
			}
			s.Forwards(1, frame, rig.On(2, frame))
		}
		_, err := commit(t, s, sound)
		rig.Must(t, err)
		s.Leaves(rig.On(3, other))
		s.Forwards(1, frame, rig.On(3, frame))
		if removed := rig.Notice[*openflow.FlowRemoved](s); removed.Cookie != 7 || removed.Packets != 5 {
			t.Errorf("the first flow-removed is %+v; want one with all 5 packets", removed)
		}
	})
}

func TestABundleAtTheLimit(t *testing.T) {
	s, frame := rig.Start(t, server.TargetEmbedded), rig.Packet(t, "udp")
	room := int(rig.Ask[*openflow.MeterFeaturesReply](s, &openflow.MeterFeaturesRequest{}).MaxMeters)
	everything := func(port, meters int) []openflow.Message {
		messages := []openflow.Message{&openflow.MeterMod{Command: openflow.MeterDelete, ID: openflow.MeterAll}}
		for id := 1; id <= meters; id++ {
			messages = append(messages, rig.Mod(t, fmt.Sprintf("meter=%d,pktps,bands=type=drop,rate=1000", id)))
		}
		return append(messages, rig.Mod(t, fmt.Sprint("actions=meter:1,output:", port)))
	}
	_, err := commit(t, s, everything(2, room))
	rig.Must(t, err)
	// What a bundle deletes keeps its room until the bundle holds, since it may yet be taken back.
	if _, err := commit(t, s, everything(3, 1)); !errors.Is(err, openflow.MeterModOutOfMeters) {
		t.Errorf("got %v, want %v", err, openflow.MeterModOutOfMeters)
	}
	if meters := rig.Ask[*openflow.MeterConfigReply](s, &openflow.MeterConfigRequest{ID: openflow.MeterAll}).Meters; len(meters) != room {
		t.Errorf("%d meters are left of %d", len(meters), room)
	}
	s.Forwards(1, frame, rig.On(2, frame))

	s.Reset() // the next bundle waits for the room that this gives back
	_, err = commit(t, s, everything(3, room))
	rig.Must(t, err)
	s.Forwards(1, frame, rig.On(3, frame))
}

// This is what replace-flows is for.
func TestPacketsNeverMeetTheMiddleOfABundle(t *testing.T) {
	rig.OnBothTargets(t, func(t *testing.T, target string) {
		s, frame := rig.Start(t, target), rig.Packet(t, "udp")
		s.Add("priority=0,actions=output:4", "udp,actions=output:2")
		done := make(chan error, 1)
		go func() {
			var err error
			for round := 0; round < 30 && err == nil; round++ {
				_, _, err = s.Client.Bundle(t.Context(), mods(t, "delete", "priority=0,actions=output:4", "udp,actions=output:1", "delete udp", fmt.Sprint("udp,actions=output:", 2+round%2)))
			}
			done <- err
		}()
		for len(done) == 0 {
			s.Inject(1, frame)
			if left := s.Next(); left.Port != 2 && left.Port != 3 {
				t.Errorf("a frame left port %d", left.Port)
			}
		}
		rig.Must(t, <-done)
	})
}

func TestMonitorsHearOnlyOfWhatHolds(t *testing.T) {
	s := rig.Start(t, server.TargetEmbedded)
	s.Add("cookie=1,udp,actions=output:2", "cookie=2,arp,actions=drop")
	watcher := s.Connect()
	const all = openflow.MonitorInitial | openflow.MonitorAdded | openflow.MonitorRemoved | openflow.MonitorModified | openflow.MonitorInstructions
	reply, err := watcher.Request(t.Context(), &openflow.MonitorRequest{Monitors: []openflow.Monitor{{
		Flags: all, Table: openflow.TableAll, OutPort: openflow.PortAny, OutGroup: openflow.GroupAny, Match: openflow.Match{openflow.Exact(openflow.FieldEthType, 0x800)},
	}}})
	if rig.Must(t, err); len(reply.(*openflow.FlowUpdates).Updates) != 1 {
		t.Errorf("at first, the monitor has %+v", reply)
	}
	if _, err := commit(t, s, mods(t, "delete", "cookie=3,tcp,actions=drop", "tcp,actions=group:9")); err == nil {
		t.Error("an unsound bundle was taken")
	}
	s.Add("cookie=4,arp,actions=output:1", "modify udp,actions=output:3", "delete udp")
	_, err = commit(t, s, mods(t, "cookie=5,hard_timeout=1,tcp,actions=drop"))
	rig.Must(t, err)
	type event struct {
		Event  openflow.FlowEvent
		Cookie uint64
	}
	var got []event
	want := []event{{openflow.FlowEventModified, 1}, {openflow.FlowEventRemoved, 1}, {openflow.FlowEventAdded, 5}, {openflow.FlowEventRemoved, 5}}
	rig.Eventually(t, "the updates have come", func() bool {
		for len(watcher.Async()) > 0 {
			if updates, ok := (<-watcher.Async()).(*openflow.FlowUpdates); ok {
				for _, u := range updates.Updates {
					got = append(got, event{u.Event, u.Cookie})
				}
			}
		}
		return len(got) >= len(want)
	})
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
