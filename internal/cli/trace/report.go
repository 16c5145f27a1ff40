package trace

import (
	"cmp"
	"fmt"
	"strings"
)

// Report is the story of one frame. It is also the JSON that the command prints.
type Report struct {
	InPort uint32 `json:"in_port"`
	Frame  Frame  `json:"frame"`
	// Passes are the trips through the P4 program, by the frame and by its copies.
	Passes  []Pass   `json:"passes"`
	Outputs []Output `json:"outputs"`
	// Learned is what learning actions changed in the flows, once the frame had gone.
	Learned []string `json:"learned,omitempty"`
	Faults  []string `json:"faults,omitempty"`
}

// Frame is a frame's bytes, and its fields as flow text.
type Frame struct {
	Fields string `json:"fields"`
	Length int    `json:"length"`
	Hex    string `json:"hex"`
}

// Output is a frame that leaves.
type Output struct {
	// Port is a number, or CONTROLLER.
	Port string `json:"port"`
	// PacketIn is what the controller is told beside the frame.
	PacketIn string   `json:"packet_in,omitempty"`
	Changes  []string `json:"changes"`
	Frame
}

// Pass is one trip.
type Pass struct {
	// From is the number, from 1, of the pass that sent the frame round.
	From   int     `json:"from,omitempty"`
	Events []Event `json:"events"`
}

// Kind is a kind of event.
type Kind string

// The kinds.
const (
	KindFlow        Kind = "flow"
	KindMiss        Kind = "miss"
	KindStateRead   Kind = "state_read"
	KindStateWrite  Kind = "state_write"
	KindFlagsWrite  Kind = "flags_write"
	KindGroup       Kind = "group"
	KindLAG         Kind = "lag"
	KindNormal      Kind = "normal"
	KindP4          Kind = "p4"
	KindOutput      Kind = "output"
	KindDrop        Kind = "drop"
	KindLearn       Kind = "learn"
	KindRecirculate Kind = "recirculate"
)

// Event is one thing that happened. Text says all but the actions; the other members repeat it for programs.
type Event struct {
	Kind       Kind     `json:"kind"`
	Text       string   `json:"text"`
	Table      *uint8   `json:"table,omitempty"`
	Priority   *uint16  `json:"priority,omitempty"`
	Match      string   `json:"match,omitempty"`
	Cookie     string   `json:"cookie,omitempty"`
	CookieName string   `json:"cookie_name,omitempty"`
	Key        string   `json:"key,omitempty"`
	State      *uint32  `json:"state,omitempty"`
	Actions    []string `json:"actions,omitempty"`
}

// passesOfALoop is enough to see how it goes round.
const passesOfALoop = 16

// Style says what [Report.Text] shows.
type Style struct{ NoP4, Hex bool }

// Text writes the report for people.
func (r *Report) Text(style Style) string {
	var text strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	showHex := func(f Frame) {
		if style.Hex {
			line("      %s", f.Hex)
		}
	}
	line("Frame: %s (%d bytes)", strings.TrimSuffix(fmt.Sprintf("in_port=%d,%s", r.InPort, r.Frame.Fields), ","), r.Frame.Length)
	showHex(r.Frame)
	for i, pass := range r.Passes {
		if i == passesOfALoop && len(r.Faults) > 0 {
			line("\n(%d more passes, which --json has)", len(r.Passes)-i)
			break
		}
		if pass.From == 0 {
			line("\nPass %d", i+1)
		} else {
			line("\nPass %d, from pass %d", i+1, pass.From)
		}
		for _, event := range pass.Events {
			if event.Kind != KindP4 {
				line("  %s", event.Text)
			} else if !style.NoP4 {
				line("        P4: %s", event.Text)
			}
			for _, action := range event.Actions {
				line("      %s", action)
			}
		}
	}
	if len(r.Passes) == 1 {
		line("\nResult, after 1 pass:")
	} else {
		line("\nResult, after %d passes:", len(r.Passes))
	}
	for _, out := range r.Outputs {
		line("  %s", out)
		showHex(out.Frame)
	}
	if len(r.Outputs) == 0 {
		line("  no frame leaves")
	}
	for _, change := range r.Learned {
		line("  learned: %s", change)
	}
	for _, fault := range r.Faults {
		line("  fault: %s", fault)
	}
	return text.String()
}

func (o Output) String() string {
	where := "port " + o.Port
	if o.PacketIn != "" {
		where = "controller (" + o.PacketIn + ")"
	}
	return where + ": " + cmp.Or(strings.Join(o.Changes, ", "), "unchanged")
}
