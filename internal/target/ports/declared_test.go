package ports

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/of2p4/of2p4/internal/target/inproc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}

// watch returns a function that waits for the source's next list.
func watch(t *testing.T, source Source) (next func() []Port) {
	lists, ended := make(chan []Port, 100), make(chan error)
	go func() { ended <- source.Watch(t.Context(), func(list []Port) { lists <- list }) }()
	t.Cleanup(func() {
		if err := <-ended; !errors.Is(err, context.Canceled) {
			t.Errorf("Watch ended with %v", err)
		}
	})
	return func() []Port {
		t.Helper()
		select {
		case list := <-lists:
			return list
		case <-time.After(time.Minute):
			t.Fatal("no change was reported")
			return nil
		}
	}
}

func TestParseDeclared(t *testing.T) {
	for flags, want := range map[string][]Declared{
		"":                     nil,
		"254=b 1=a":            {{1, 1, "a"}, {254, 254, "b"}},
		"1=1/0@260 2=b@0":      {{1, 260, "1/0"}, {2, 0, "b"}},
		"1000=c 255=b 1=a":     {{1, 1, "a"}, {255, 2, "b"}, {1000, 3, "c"}},
		"4294967040=b 300=a@1": {{300, 1, "a"}, {4294967040, 2, "b"}},
	} {
		if got, err := ParseDeclared(strings.Fields(flags)); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v; want %v", flags, got, err, want)
		}
	}
}

func TestParseDeclaredNamesTheMistake(t *testing.T) {
	for flags, want := range map[string]string{
		"eth0":         `port "eth0": write it as N=IFACE`,
		"1=@2":         "write it as N=IFACE",
		"0=a":          "from 1 to 4294967040",
		"4294967041=a": "from 1 to 4294967040",
		"a=1":          "the OpenFlow port must be a number",
		"1=a@":         "the target port must be a number",
		"1=a@255":      "not the CPU port",
		"1=a@500":      "from 0 to 499",
		"1=a 01=b":     `"1=a" and "01=b" both use OpenFlow port 1`,
		"1=a 2=a":      "both use interface a",
		"1=a@2 2=b":    "both use target port 2",
	} {
		_, err := ParseDeclared(strings.Fields(flags))
		wantError(t, err, want)
	}
}

func TestTargetPortsRunOutWithoutUsingReservedOnes(t *testing.T) {
	var flags []string
	for i := range 499 {
		flags = append(flags, fmt.Sprintf("%d=eth%d", 1000+i, i))
	}
	list, err := ParseDeclared(flags[:498])
	must(t, err)
	if list[253].TargetPort != 254 || list[254].TargetPort != 256 || list[497].TargetPort != 499 {
		t.Errorf("got %v, %v and %v", list[253], list[254], list[497])
	}
	_, err = ParseDeclared(flags)
	wantError(t, err, "too many ports")
}

func TestDeclaredPortsAreTheLastResort(t *testing.T) {
	source, err := Detect(t.Context(), new(inproc.Conn), []Declared{{1, 5, "lo"}, {2, 6, "no-such-link"}}, true)
	must(t, err)
	source = WithOwnAddresses(source, 1)
	list := watch(t, source)()
	want := Port{Number: 1, TargetPort: 5, Name: "lo", MAC: list[0].MAC, AdminUp: true, LinkUp: true}
	if len(list) != 2 || list[0] != want {
		t.Fatalf("got %v", list)
	}
	if mac := list[0].MAC; mac[0]&3 != 2 || mac == list[1].MAC || mac != watch(t, source)()[0].MAC {
		t.Errorf("%x is not a local unicast address, unique and stable", mac)
	}
	if _, err := source.Counters(t.Context(), want); !errors.Is(err, ErrNoCounters) {
		t.Errorf("Counters gave %v", err)
	}
	must(t, source.SetEnabled(t.Context(), want, true))
	if err := source.SetEnabled(t.Context(), want, false); !errors.Is(err, ErrNoControl) {
		t.Errorf("turning a port off gave %v", err)
	}
}
