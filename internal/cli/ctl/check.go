package ctl

import (
	"bufio"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/of2p4/of2p4/internal/cli/flowfile"
	"github.com/of2p4/of2p4/internal/datapath"
	"github.com/of2p4/of2p4/internal/p4/p4text"
	p4v1 "github.com/of2p4/of2p4/internal/p4/v1"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/translate"
)

// ErrNotHeld is wrapped by the error of a [Check] that found something which the profile cannot hold.
var ErrNotHeld = errors.New("cannot hold")

// Check says, without a switch, what a profile would make of some files.
type Check struct {
	Options
	// Switch gives the profile, the ports and the manner of reading flows.
	Switch datapath.Config
	// Entries shows the P4 entries that each statement becomes. RefusedOnly leaves out the statements that are held.
	Entries, RefusedOnly bool
}

// verdict is what became of one statement.
type verdict struct {
	flowfile.Entry
	// cost is how many entries each P4 table gains.
	cost    map[string]int
	updates []string
	passes  *translate.Passes // of a flow that is still there at the end
}

// Run loads the files in order into one empty switch.
func (c Check) Run(files []string) error {
	rehearsal, err := datapath.Rehearse(c.Switch)
	if err != nil {
		return err
	}
	entries, err := c.read(files)
	if err != nil {
		return err
	}
	c.warn(entries)
	printer := p4text.New(c.Switch.Profile.Info)
	var verdicts []verdict
	refused := 0
	for _, e := range entries {
		v := verdict{Entry: e, cost: map[string]int{}}
		if v.Err == nil {
			var updates []*p4v1.Update
			updates, v.Err = rehearsal.Apply(e.Message)
			v.count(updates, printer, c.Entries)
		}
		if v.Err != nil {
			refused++
		}
		if v.Err != nil || !c.RefusedOnly {
			verdicts = append(verdicts, v)
		}
	}
	var shown []record
	passesOf := rehearsal.Passes()
	for _, v := range verdicts {
		if m, isFlow := v.Message.(*openflow.FlowMod); isFlow && v.Err == nil {
			if passes, isThere := passesOf(m); isThere {
				v.passes = &passes
			}
		}
		shown = append(shown, v.record())
	}
	usage := slices.DeleteFunc(rehearsal.Usage(), func(u translate.Usage) bool { return u.Used == 0 })
	if err := c.print(shown, len(entries), refused, usage); err != nil || refused == 0 {
		return err
	}
	return fmt.Errorf("profile %s %w %d of %d", c.Switch.Profile.Name, ErrNotHeld, refused, len(entries))
}

func (c Check) read(files []string) (all []flowfile.Entry, err error) {
	names := map[string]uint32{}
	for _, port := range c.Switch.Ports {
		names[port.Name] = port.Number
	}
	reader := flowfile.Reader{
		Parser:  openflow.Parser{Ports: func() map[string]uint32 { return names }},
		Lenient: func() bool { return c.Switch.Lenient }, KeepMistakes: true,
	}
	for _, file := range files {
		entries, err := reader.ReadFile(file, c.Stdin)
		if err != nil {
			return nil, err
		}
		all = append(all, entries...)
	}
	if len(all) == 0 {
		return nil, errors.New("the input holds no flows, groups or meters")
	}
	return all, nil
}

func (v *verdict) count(updates []*p4v1.Update, printer *p4text.Printer, keepText bool) {
	for _, update := range updates {
		switch update.GetType() {
		case p4v1.Update_INSERT:
			v.cost[printer.Home(update.GetEntity())]++
		case p4v1.Update_DELETE:
			v.cost[printer.Home(update.GetEntity())]--
		}
		if keepText {
			v.updates = append(v.updates, printer.Update(update))
		}
	}
	maps.DeleteFunc(v.cost, func(_ string, n int) bool { return n == 0 })
}

func (v verdict) record() record {
	r, where := newRecord("file", v.File, "line", v.Line, "held", v.Err == nil), fmt.Sprintf("%s:%d: ", v.File, v.Line)
	if v.Err != nil {
		if refusal, ok := errors.AsType[*openflow.Error](v.Err); ok {
			r = r.with("error", refusal.ErrorCode().String())
		}
		return r.with("reason", v.Err.Error()).shownAs(where + "refused: " + v.Err.Error())
	}
	total := 0
	var parts []string
	for _, table := range slices.Sorted(maps.Keys(v.cost)) {
		total, parts = total+v.cost[table], append(parts, fmt.Sprintf("%s %+d", table, v.cost[table]))
	}
	line := where + "held: " + strings.Join(parts, ", ")
	if parts == nil {
		line += "no further entries"
	}
	if p := v.passes; p != nil {
		r = r.with("passes", 1+len(p.Fewest), "why", append([]string{}, p.Fewest...), "most_passes", 1+len(p.Most), "why_most", append([]string{}, p.Most...))
		line += "; " + describePasses(*p)
	}
	if r = r.with("entries", total, "tables", v.cost); v.updates != nil {
		r, line = r.with("updates", v.updates), line+"\n    "+strings.Join(v.updates, "\n    ")
	}
	return r.shownAs(line)
}

func describePasses(p translate.Passes) string {
	text := "1 pass"
	if len(p.Fewest) > 0 {
		text = fmt.Sprintf("%d passes (%s)", 1+len(p.Fewest), strings.Join(p.Fewest, "; "))
	}
	if len(p.Most) > len(p.Fewest) {
		text += fmt.Sprintf(", and for some packets %d (%s)", 1+len(p.Most), strings.Join(p.Most, "; "))
	}
	if !p.IsReached {
		text += " from its own table, to which no goto brings its packets"
	}
	return text
}

func (c Check) print(verdicts []record, total, refused int, usage []translate.Usage) error {
	s, profile := &session{Options: c.Options}, c.Switch.Profile.Name
	if c.JSON {
		return s.printOne(newRecord("profile", profile, "held", total-refused, "refused", refused, "statements", append([]record{}, verdicts...),
			"usage", recordsOf(usage, func(u translate.Usage) record {
				return newRecord("resource", u.Name, "used", u.Used, "capacity", u.Capacity)
			})))
	}
	if err := s.print(verdicts); err != nil {
		return err
	}
	buffered := bufio.NewWriter(c.Stdout)
	out := tabwriter.NewWriter(buffered, 0, 0, 2, ' ', 0)
	fmt.Fprintf(out, "Profile %s holds %d of %d, and then has in use:\n", profile, total-refused, total)
	for _, u := range usage {
		fmt.Fprintf(out, "  %s\t%d of %d\n", u.Name, u.Used, u.Capacity)
	}
	return errors.Join(out.Flush(), buffered.Flush())
}
