package openflow

import (
	"errors"
	"math/bits"
	"slices"
	"strings"
)

// Simon's actions have Nicira subtypes in the range that Open vSwitch leaves free.
const (
	simonIncrementTableID = 100
	simonLearnLearn       = 101
	simonLearnDelete      = 102
	simonTimeoutAct       = 103
)

func init() {
	nicira(simonIncrementTableID).decodes(func(c *cursor) Action { return IncrementTableID{Counter(c.u8())} })
	syntax(oneAction(parseIncrementTableID), "increment_table_id")
	nicira(simonLearnLearn).mayDecode(decodeLearnLearn)
	syntax(oneAction((*actionParser).learnLearn), "learn_learn")
	nicira(simonLearnDelete).mayDecode(decodeLearnDelete)
	syntax(oneAction((*actionParser).learnDelete), "learn_delete")
	nicira(simonTimeoutAct).mayDecode(decodeTimeoutAct)
	syntax(oneAction((*actionParser).timeoutAct), "timeout_act")
}

// Counter names one of Simon's two table counters.
type Counter uint8

// The counters.
const (
	CounterIngress Counter = 1
	CounterEgress  Counter = 2
)

var (
	counterNames     = vocabulary[Counter]{CounterIngress: "INGRESS", CounterEgress: "EGRESS"}
	atomicTableNames = vocabulary[TableSpec]{TableSpecIngress: "INGRESS", TableSpecEgress: "EGRESS"}
)

// IncrementTableID advances one of Simon's table counters.
type IncrementTableID struct{ Counter Counter }

func (a IncrementTableID) encodeAction(w writer) writer {
	return w.nicira(simonIncrementTableID).u8(uint8(a.Counter))
}

func (a IncrementTableID) check(*checker) error {
	if a.Counter != CounterIngress && a.Counter != CounterEgress {
		return BadActionBadSetType.Errorf("there is no table counter %d", a.Counter)
	}
	return nil
}

func (a IncrementTableID) String() string {
	return "increment_table_id(" + counterNames.text(a.Counter) + ")"
}

func parseIncrementTableID(_ *actionParser, argument string) (Action, error) {
	counter, err := counterNames.parse(argument)
	return IncrementTableID{counter}, err
}

// TableSpec says where a learn_learn or a learn_delete gets its table from.
// Values without a name act as TableSpecField.
type TableSpec uint8

// addKeywords adds the two keywords that set *t, which exclude each other.
func (t *TableSpec) addKeywords(k keywords) {
	set := func(to TableSpec) error {
		if *t != TableSpecField {
			return errors.New("use_atomic_table and use_rule_table exclude each other")
		}
		*t = to
		return nil
	}
	k["use_atomic_table"] = func(text string) error {
		spec, ok := atomicTableNames.find(text)
		if !ok {
			return unknownWord[bool]("counter", text, nil, "INGRESS", "EGRESS")
		}
		return set(spec)
	}
	k["use_rule_table"] = func(text string) error {
		on, err := parseSwitch(text)
		if !on {
			return err
		}
		return set(TableSpecRule)
	}
}

func (t TableSpec) words() (words wordList) {
	name, atomic := atomicTableNames[t]
	words.addIf(atomic, "use_atomic_table="+name)
	words.addIf(t == TableSpecRule, "use_rule_table=1")
	return words
}

// The sources of a table.
const (
	TableSpecField   TableSpec = 0 // the action's Table
	TableSpecRule    TableSpec = 2 // the table of the flow that holds the action
	TableSpecIngress TableSpec = 3 // the ingress counter
	TableSpecEgress  TableSpec = 4 // the egress counter
)

// LearnLearn is a [Learn] that also gives the learned flow any further actions.
type LearnLearn struct {
	Learn
	TableSpec TableSpec
	// AtomicCookie takes the cookie from the ingress counter.
	AtomicCookie bool
	// LearnOnTimeout has no effect.
	LearnOnTimeout bool
	Actions        []Action
	// Echo is how the counts of specs and of padding, which nothing reads,
	// differed as sent from the true ones. Leave it zero.
	Echo uint64
}

func (a LearnLearn) encodeAction(w writer) writer {
	w, _ = a.encodeIn(w, Native)
	return w
}

func (a LearnLearn) encodeIn(w writer, v Protocol) (writer, bool) {
	w = w.nicira(simonLearnLearn).learnHeader(a.Learn, a.LearnOnTimeout).u32(uint32(len(a.Specs)) ^ uint32(a.Echo>>8))
	lengths := len(w)
	w = w.pad(9).u8(uint8(a.TableSpec)).flag(a.AtomicCookie).pad(1)
	specs := len(w)
	w = w.specs(a.Specs, true)
	actions := len(w)
	w = w.actions(v, a.Actions...)
	be.PutUint32(w[lengths:], uint32(len(w)-actions))
	be.PutUint32(w[lengths+4:], uint32(actions-specs))
	w[lengths+8] = uint8(padding(actions-specs)) ^ uint8(a.Echo)
	return w, true
}

func (a LearnLearn) check(c *checker) error {
	if err := a.checkInSimon(c); err != nil {
		return err
	}
	return c.nested(a.Actions)
}

func (a LearnLearn) String() string {
	more := a.TableSpec.words()
	more.addIf(a.AtomicCookie, "use_atomic_cookie=1")
	more.addIf(a.LearnOnTimeout, "learn_on_timeout=1")
	words := a.words(more...)
	if len(a.Actions) > 0 {
		words.add("actions={" + FormatActions(a.Actions) + "}")
	}
	return "learn_learn(" + words.String() + ")"
}

func decodeLearnLearn(c *cursor) (Action, error) {
	var a LearnLearn
	a.Learn, a.LearnOnTimeout = c.learnHeader()
	count, actionsLen, specsLen, padLen := c.u32(), c.u32(), c.u32(), c.u8()
	a.TableSpec, a.AtomicCookie = TableSpec(c.u8()), c.u8() != 0
	c.skip(1)
	specs, actions := c.take(int(specsLen)), c.part(int(actionsLen))
	if !c.onlyPadding() {
		return nil, BadActionBadLen.Errorf("the lengths inside learn_learn do not add up")
	}
	c.skip(len(c.b))
	var err error
	if a.Specs, err = decodeSpecs(specs, true); err != nil {
		return nil, err
	}
	a.Echo = uint64(count^uint32(len(a.Specs)))<<8 | uint64(padLen^uint8(padding(len(specs))))
	a.Actions, err = actions.nestedActions(len(actions.b))
	return a, err
}

func (p *actionParser) learnLearn(argument string) (Action, error) {
	words, err := splitWords(argument)
	if err != nil {
		return nil, err
	}
	var a LearnLearn
	k := learnKeywords(&a.Learn)
	a.TableSpec.addKeywords(k)
	k["use_atomic_cookie"] = into(&a.AtomicCookie, parseSwitch)
	k["learn_on_timeout"] = into(&a.LearnOnTimeout, parseSwitch)

	// Without braces, the actions take the rest of the arguments.
	words, actions, _ := cutActions(words)
	nested := strings.Join(actions, ",")
	if len(actions) > 0 && strings.HasPrefix(actions[0], "{") && strings.HasSuffix(actions[0], "}") {
		words, nested = slices.Concat(words, actions[1:]), actions[0][1:len(actions[0])-1]
	}
	k["actions"] = func(string) error { return errors.New("a learn_learn has one list of actions") }
	if a.Specs, err = p.specs(words, k); err == nil {
		a.Actions, err = p.nested(nested)
	}
	return a, err
}

func (a Learn) checkInSimon(c *checker) error {
	if a.Limit != 0 || a.Flags&LearnDeleteLearned != 0 {
		return BadActionBadArgument.Errorf("only a plain learn can have a limit or delete_learned")
	}
	return a.check(c)
}

// LearnDelete deletes the flows that its specs describe.
type LearnDelete struct {
	Table     uint8
	TableSpec TableSpec
	// Priority makes the delete strict, unless it is DefaultPriority.
	Priority uint16
	// Cookie is its own mask.
	Cookie uint64
	Flags  uint16
	Specs  []LearnSpec
	// Echo is how the count of specs, which nothing reads and which is in the
	// sender's byte order, differed as sent from a little-endian one. Leave it zero.
	Echo uint32
}

func (a LearnDelete) encodeAction(w writer) writer {
	w = w.nicira(simonLearnDelete).u16(a.Flags).u8(a.Table).u8(uint8(a.TableSpec)).u16(a.Priority).u64(a.Cookie)
	return w.u32(bits.ReverseBytes32(uint32(len(a.Specs)))^a.Echo).pad(4).specs(a.Specs, true)
}

func (a LearnDelete) check(c *checker) error {
	return Learn{Table: a.Table, Flags: a.Flags, Specs: a.Specs}.checkInSimon(c)
}

func (a LearnDelete) String() string {
	like := Learn{Table: a.Table, Priority: a.Priority, Cookie: a.Cookie, Flags: a.Flags, Specs: a.Specs}
	return "learn_delete(" + like.words(a.TableSpec.words()...).String() + ")"
}

func decodeLearnDelete(c *cursor) (Action, error) {
	a := LearnDelete{Flags: c.u16(), Table: c.u8(), TableSpec: TableSpec(c.u8()), Priority: c.u16(), Cookie: c.u64()}
	count := c.u32()
	c.skip(4)
	var err error
	a.Specs, err = decodeSpecs(c.take(len(c.b)), true)
	a.Echo = count ^ bits.ReverseBytes32(uint32(len(a.Specs)))
	return a, err
}

func (p *actionParser) learnDelete(argument string) (Action, error) {
	words, err := splitWords(argument)
	if err != nil {
		return nil, err
	}
	// The syntax is learn's. Timeouts mean nothing to a delete, and are dropped.
	var like Learn
	var table TableSpec
	k := learnKeywords(&like)
	table.addKeywords(k)
	specs, err := p.specs(words, k)
	return LearnDelete{
		Table: like.Table, TableSpec: table, Priority: like.Priority, Cookie: like.Cookie, Flags: like.Flags, Specs: specs,
	}, err
}

// TimeoutAct holds actions that run when their flow expires, not on packets.
type TimeoutAct struct {
	Actions []Action
	// Echo is how the nested length, for which some senders give a size in
	// their memory, differed as sent from the true one. Leave it zero.
	Echo uint16
}

func (a TimeoutAct) encodeAction(w writer) writer {
	w, _ = a.encodeIn(w, Native)
	return w
}

func (a TimeoutAct) encodeIn(w writer, v Protocol) (writer, bool) {
	w = w.nicira(simonTimeoutAct).pad(6)
	start := len(w)
	w = w.actions(v, a.Actions...)
	be.PutUint16(w[start-6:], uint16(len(w)-start)^a.Echo)
	return w, true
}

func (a TimeoutAct) check(c *checker) error { return c.nested(a.Actions) }

func (a TimeoutAct) String() string { return "timeout_act(" + FormatActions(a.Actions) + ")" }

func decodeTimeoutAct(c *cursor) (Action, error) {
	claimed := c.u16()
	c.skip(4)
	length := len(c.b)
	actions, err := c.nestedActions(length)
	return TimeoutAct{actions, claimed ^ uint16(length)}, err
}

func (p *actionParser) timeoutAct(argument string) (Action, error) {
	actions, err := p.nested(argument)
	return TimeoutAct{Actions: actions}, err
}
