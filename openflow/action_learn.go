package openflow

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

const (
	niciraLearn  = 16
	niciraLearn2 = 45
)

func init() {
	nicira(niciraLearn).mayDecode(func(c *cursor) (Action, error) { return decodeLearn(c, false) })
	nicira(niciraLearn2).mayDecode(func(c *cursor) (Action, error) { return decodeLearn(c, true) })
	syntax(oneAction((*actionParser).learn), "learn")
}

// The flags of a [Learn].
const (
	// LearnSendFlowRemoved gives a learned flow FlowSendFlowRemoved.
	LearnSendFlowRemoved = 1
	// LearnDeleteLearned deletes the flows with the learn's table and cookie when
	// the last flow that has such a learn goes. Simon's actions cannot have it.
	LearnDeleteLearned = 2
)

// Learn adds or modifies a flow that is made from the packet's fields.
type Learn struct {
	Table                    uint8
	Priority                 uint16
	Cookie                   uint64
	IdleTimeout, HardTimeout uint16
	// The FIN timeouts give the learned flow a [FinTimeout].
	FinIdleTimeout, FinHardTimeout uint16
	Flags                          uint16
	// Limit, unless 0, stops a plain learn from adding to so many flows with its table and cookie.
	Limit uint32
	Specs []LearnSpec
}

// LearnKind says what a spec adds to the learned flow.
type LearnKind uint8

// The kinds of spec.
const (
	LearnMatch  LearnKind = iota // a match on Dst
	LearnLoad                    // an action that loads Dst
	LearnOutput                  // an output action; there is no Dst
)

// LearnSpec is one part of a learned flow. It takes its value from Src in the
// packet or, if it is Immediate, from Value.
type LearnSpec struct {
	Kind      LearnKind
	Immediate bool
	Value     Value
	Src, Dst  Subfield
	// Deferred specs, in Simon's nested actions, read the packet of an outer
	// learn_learn: the outermost if Defer is 0, the next if it is 1, and so on.
	Deferred bool
	Defer    uint8
}

// Bits returns the width of the spec's value.
func (s LearnSpec) Bits() int {
	if s.Immediate {
		return s.Dst.Bits
	}
	return s.Src.Bits
}

const (
	specBitsMask  = 0x3ff
	specKindShift = 11
	specImmediate = 1 << 13
	specKnown     = specBitsMask | 3<<specKindShift | specImmediate
	notDeferred   = 0xff

	learnWriteResult = 4
)

func immediateLen(bits int) int { return (bits + 15) / 16 * 2 }

// learnHeader reads the part that learn and learn_learn share.
func (c *cursor) learnHeader() (a Learn, onTimeout bool) {
	a = Learn{IdleTimeout: c.u16(), HardTimeout: c.u16(), Priority: c.u16(), Cookie: c.u64(), Flags: c.u16(), Table: c.u8()}
	onTimeout = c.u8() != 0
	a.FinIdleTimeout, a.FinHardTimeout = c.u16(), c.u16()
	return a, onTimeout
}

func (w writer) learnHeader(a Learn, onTimeout bool) writer {
	w = w.u16(a.IdleTimeout).u16(a.HardTimeout).u16(a.Priority).u64(a.Cookie).u16(a.Flags).u8(a.Table)
	return w.flag(onTimeout).u16(a.FinIdleTimeout).u16(a.FinHardTimeout)
}

func decodeLearn(c *cursor, hasLimit bool) (Action, error) {
	a, onTimeout := c.learnHeader()
	if onTimeout {
		return nil, BadActionBadArgument.Errorf("learn_on_timeout is not supported: use timeout_act")
	}
	if hasLimit {
		if a.Limit = c.paddedU32(); a.Flags&learnWriteResult != 0 {
			return nil, BadActionBadArgument.Errorf("a learn has no result to write, since the packet does not wait for it")
		}
	}
	var err error
	a.Specs, err = decodeSpecs(c.take(len(c.b)), false)
	return a, err
}

func (a Learn) encodeAction(w writer) writer {
	if a.Limit != 0 {
		return w.nicira(niciraLearn2).learnHeader(a, false).u32(a.Limit).pad(4).specs(a.Specs, false)
	}
	return w.nicira(niciraLearn).learnHeader(a, false).specs(a.Specs, false)
}

// decodeSpecs reads specs up to a zero header. In Simon's actions each ends in
// a byte of deferral.
func decodeSpecs(b []byte, deferrable bool) ([]LearnSpec, error) {
	var specs []LearnSpec
	c := cursor{b: b}
	for len(c.b) >= 2 && be.Uint16(c.b) != 0 {
		s, err := c.spec(deferrable)
		if c.short {
			return nil, BadActionBadLen.Errorf("learn spec %d is cut off", len(specs)+1)
		}
		if err != nil {
			return nil, err
		}
		specs = append(specs, s)
	}
	if !c.onlyPadding() {
		return nil, BadActionBadArgument.Errorf("bytes follow the end of the learn specs")
	}
	return specs, nil
}

func (c *cursor) spec(deferrable bool) (s LearnSpec, err error) {
	header := c.u16()
	bits := int(header & specBitsMask)
	s = LearnSpec{Kind: LearnKind(header >> specKindShift & 3), Immediate: header&specImmediate != 0}
	if header&^specKnown != 0 || bits == 0 || bits > 128 || s.Kind > LearnOutput || s.Kind == LearnOutput && s.Immediate {
		return s, BadActionBadArgument.Errorf("bad learn spec header %#04x", header)
	}
	if s.Immediate {
		s.Value = ValueFromBytes(c.take(immediateLen(bits)))
	} else if s.Src, err = c.specSubfield(bits); err != nil {
		return s, err
	}
	if s.Kind != LearnOutput {
		s.Dst, err = c.specSubfield(bits)
	}
	if deferrable {
		if n := c.u8(); n != notDeferred {
			s.Deferred, s.Defer = true, n
		}
	}
	return s, err
}

func (c *cursor) specSubfield(bits int) (Subfield, error) {
	f, err := namedField(c.u32(), 0, BadActionBadSetType)
	return Subfield{f, int(c.u16()), bits}, err
}

func (w writer) specs(specs []LearnSpec, deferrable bool) writer {
	for _, s := range specs {
		header := uint16(s.Bits())&specBitsMask | uint16(s.Kind)<<specKindShift
		if s.Immediate {
			w = s.Value.AppendBytes(w.u16(header|specImmediate), immediateLen(s.Bits()))
		} else {
			w = w.u16(header).u32(s.Src.Field.shortHeader()).u16(uint16(s.Src.Offset))
		}
		if s.Kind != LearnOutput {
			w = w.u32(s.Dst.Field.shortHeader()).u16(uint16(s.Dst.Offset))
		}
		switch {
		case deferrable && s.Deferred:
			w = w.u8(s.Defer)
		case deferrable:
			w = w.u8(notDeferred)
		}
	}
	return w
}

func (a Learn) check(c *checker) error {
	switch {
	case a.Table > TableMax:
		return BadActionBadArgument.Errorf("there is no table %d to learn into", a.Table)
	case a.Flags&^(LearnSendFlowRemoved|LearnDeleteLearned) != 0:
		return BadActionBadArgument.Errorf("learn flags %#x are not supported", a.Flags)
	}
	learned := c.learnedFlow(a.Specs)
	for _, s := range a.Specs {
		if err := s.check(c, &learned); err != nil {
			return err
		}
	}
	return nil
}

// learnedFlow returns a checker that knows what the specs promise of the
// packets that the learned flow will match.
func (c *checker) learnedFlow(specs []LearnSpec) checker {
	learned := checker{opts: c.opts, anything: c.opts.Lenient}
	for _, s := range specs {
		if s.Kind != LearnMatch || s.Dst.checkRange() != nil {
			continue
		}
		for _, p := range s.Dst.Pieces() {
			bits := Ones(p.Bits).Lsh(p.Offset)
			switch {
			case s.Immediate:
				learned.packet, _ = learned.packet.merge(p.Field, s.Value.Rsh(p.At).Lsh(p.Offset).And(bits), bits)
			case p.Field == FieldVLANVID:
				learned.tagged = true
			case p.Field == FieldEthType || p.Field == FieldIPProto || p.Field == FieldICMPv6Type:
				// The learning packet decides, so only the learned flow can be judged.
				learned.anything = true
			}
		}
	}
	return learned
}

func (s LearnSpec) check(now, learned *checker) error {
	var err error
	switch {
	case s.Kind > LearnOutput || s.Kind == LearnOutput && s.Immediate:
		err = BadActionBadArgument.Errorf("a learn spec must match, load, or output to a field")
	case s.Immediate && !s.Value.fits(max(s.Dst.Bits, 0)):
		err = BadActionBadArgument.Errorf("the value does not fit %d bits of %v", s.Dst.Bits, s.Dst.Field)
	case !s.Immediate:
		err = now.read(s.Src)
	}
	if err != nil || s.Kind == LearnOutput {
		return err
	}
	if !s.Immediate {
		if err := sameWidth(s.Src, s.Dst); err != nil {
			return err
		}
	}
	if s.Kind == LearnLoad {
		return learned.write(s.Dst)
	}
	if err := learned.read(s.Dst); err != nil {
		return err
	}
	if !s.Dst.Field.Maskable() && s.Dst != s.Dst.Field.Whole() {
		return BadActionBadArgument.Errorf("a learned flow cannot match part of %v", s.Dst.Field)
	}
	return nil
}

var learnFlagNames = vocabulary[uint16]{LearnSendFlowRemoved: "send_flow_rem", LearnDeleteLearned: "delete_learned"}

// learnKeywords gives *a its defaults and returns the keywords that set it.
func learnKeywords(a *Learn) keywords {
	*a = Learn{Table: 1, Priority: DefaultPriority}
	k := keywords{
		"table": into(&a.Table, parseTable), "priority": intoNumber(&a.Priority), "cookie": intoNumber(&a.Cookie), "limit": intoNumber(&a.Limit),
		"idle_timeout": intoNumber(&a.IdleTimeout), "hard_timeout": intoNumber(&a.HardTimeout),
		"fin_idle_timeout": intoNumber(&a.FinIdleTimeout), "fin_hard_timeout": intoNumber(&a.FinHardTimeout),
	}
	addBits(k, learnFlagNames, &a.Flags, "learn_flags")
	return k
}

// words writes a's arguments, with more of them before the specs.
func (a Learn) words(more ...string) wordList {
	words := wordList{"table=" + decimalText(a.Table)}
	words.addTimeouts(a.IdleTimeout, a.HardTimeout)
	words.addNumber("fin_idle_timeout", uint64(a.FinIdleTimeout))
	words.addNumber("fin_hard_timeout", uint64(a.FinHardTimeout))
	words.addIf(a.Priority != DefaultPriority, "priority="+decimalText(a.Priority))
	words.add(learnFlagNames.bits(a.Flags, "learn_flags=")...)
	words.addIf(a.Cookie != 0, "cookie="+hexText(a.Cookie))
	words.addNumber("limit", uint64(a.Limit))
	words.add(more...)
	for _, s := range a.Specs {
		words.add(s.String())
	}
	return words
}

func (p *actionParser) learn(argument string) (Action, error) {
	words, err := splitWords(argument)
	if err != nil {
		return nil, err
	}
	var a Learn
	a.Specs, err = p.specs(words, learnKeywords(&a))
	if slices.ContainsFunc(a.Specs, func(s LearnSpec) bool { return s.Deferred }) {
		err = errors.New("only the specs of learn_learn and learn_delete can be deferred")
	}
	return a, err
}

func (a Learn) String() string { return "learn(" + a.words().String() + ")" }

var deferral = regexp.MustCompile(`(?i)\s*\(\s*defer\s*=\s*([^()]*?)\s*\)$`)

// specs takes the keywords out of words, and reads the rest as specs.
func (p *actionParser) specs(words []string, k keywords) ([]LearnSpec, error) {
	words, err := k.take(words)
	if err != nil {
		return nil, err
	}
	var specs []LearnSpec
	for _, word := range words {
		body := deferral.ReplaceAllString(word, "")
		s, err := p.spec(body, k)
		if err != nil {
			return nil, err
		}
		if s.Deferred = body != word; s.Deferred {
			if s.Defer, err = parseNumber[uint8](deferral.FindStringSubmatch(word)[1]); err != nil {
				return nil, inWord("defer", err)
			}
			s.Deferred = s.Defer != notDeferred
		}
		specs = append(specs, s)
	}
	return specs, nil
}

func (p *actionParser) spec(word string, taken keywords) (s LearnSpec, err error) {
	key, from := cutWord(word)
	to, _, _ := strings.Cut(word, "=")
	switch name, _, _ := strings.Cut(key, "["); {
	case key == "output":
		s.Kind = LearnOutput
		s.Src, err = parseSubfield(from)
		return s, inWord(key, err)
	case key == "load":
		s.Kind = LearnLoad
		if from, to, err = cutArrow(from); err != nil {
			return s, inWord(key, err)
		}
	case !isSubfield(name):
		return s, unknownField("keyword or field", name, slices.AppendSeq([]string{"load", "output"}, maps.Keys(taken))...)
	case to == word:
		from = to
	}
	if isSubfield(from) {
		s.Src, s.Dst, err = parseSubfieldPair(from, to)
		return s, err
	}
	s.Immediate = true
	if s.Dst, err = parseSubfield(to); err == nil {
		s.Value, err = p.constant(s.Dst, from)
	}
	return s, inWord(to, err)
}

// String writes s as it stands among the arguments of a learn.
func (s LearnSpec) String() string {
	from, to := s.Src.String(), s.Dst.String()
	if s.Immediate {
		from = wideText(s.Value)
	}
	var text string
	switch f := s.Dst.Field; {
	case s.Kind == LearnOutput:
		text = "output:" + from
	case s.Kind == LearnLoad:
		text = "load:" + from + "->" + to
	case from == to:
		text = to
	case s.Immediate && s.Dst == f.Whole() && s.Value.fits(f.Bits()) && f.ordinary() && f.Format() != FormatPort:
		text = to + "=" + valueText(f, s.Value)
	default:
		text = to + "=" + from
	}
	if s.Deferred {
		text += fmt.Sprintf("(defer=%d)", s.Defer)
	}
	return text
}
