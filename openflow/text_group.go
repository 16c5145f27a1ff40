package openflow

import (
	"slices"
	"strings"
)

var (
	groupCommandNames = vocabulary[GroupCommand]{GroupAdd: "add", GroupModify: "modify", GroupDelete: "delete"}
	groupNames        = vocabulary[uint32]{GroupAll: "all", GroupAny: "any"}
	groupTypeNames    = vocabulary[GroupType]{
		GroupTypeAll: "all", GroupTypeSelect: "select", GroupTypeIndirect: "indirect",
		GroupTypeFastFailover: "ff", GroupTypeRandom: "random",
	}
)

// String returns the type's name in a group's text.
func (t GroupType) String() string { return groupTypeNames.text(t) }

func parseGroupType(text string) (GroupType, error) {
	if strings.EqualFold(text, "fast_failover") {
		return GroupTypeFastFailover, nil
	}
	return groupTypeNames.parse(text)
}

func (t GroupType) defaultWeight() uint16 {
	if t == GroupTypeSelect {
		return 1
	}
	return 0
}

// cutSections splits words before each one that has one of the keys. What
// follows that key is the first word of its section.
func cutSections(words []string, keys ...string) (head []string, sections [][]string) {
	for _, word := range words {
		if key, first := cutWord(word); slices.Contains(keys, key) {
			sections, word = append(sections, nil), first
		}
		switch last := len(sections) - 1; {
		case last < 0:
			head = append(head, word)
		case word != "":
			sections[last] = append(sections[last], word)
		}
	}
	return head, sections
}

// Group is like [ParseGroup].
func (p Parser) Group(text string) (*GroupMod, error) {
	command, words, err := commandWords(text, groupCommandNames)
	if err != nil {
		return nil, err
	}
	m := &GroupMod{Command: command, ID: GroupAll}
	required := []string{"group_id", "type"}
	if command == GroupDelete {
		required = nil
	}
	words, buckets := cutSections(words, "bucket")
	k := keywords{"group_id": into(&m.ID, groupNames.parse), "type": into(&m.Type, parseGroupType), "bucket": nil}
	if err := k.takeAll(words, required...); err != nil {
		return nil, err
	}
	for i, words := range buckets {
		b, err := p.bucket(words, m.Type, i)
		if err != nil {
			return nil, inWord("bucket "+decimalText(uint32(i+1)), err)
		}
		m.Buckets = append(m.Buckets, b)
	}
	return m, nil
}

func (p Parser) bucket(words []string, t GroupType, place int) (Bucket, error) {
	id := uint32(place)
	b := Bucket{Weight: t.defaultWeight(), WatchPort: PortAny, WatchGroup: GroupAny}
	before, after, _ := cutActions(words)
	words, err := keywords{
		"weight": intoNumber(&b.Weight), "watch_port": into(&b.WatchPort, p.Port),
		"watch_group": into(&b.WatchGroup, groupNames.parse),
		"bucket_id":   intoNumber(&id),
	}.take(slices.Concat(before, after))
	if b.setID(id, place); err == nil {
		b.Actions, err = actionParser{Parser: p}.actions(words)
	}
	return b, err
}

// String writes m as [ParseGroup] reads it, without what its command ignores.
func (m *GroupMod) String() string {
	if m.Command == GroupDelete {
		return "delete group_id=" + groupNames.text(m.ID)
	}
	return withCommand(m.Command, groupCommandNames, GroupDesc{m.Type, m.ID, m.Buckets}.String())
}

// String writes g as [ParseGroup] reads it.
func (g GroupDesc) String() string {
	words := wordList{"group_id=" + groupNames.text(g.ID), "type=" + g.Type.String()}
	for _, b := range g.Buckets {
		var bucket wordList
		bucket.addIf(b.HasID, "bucket_id:"+decimalText(b.ID))
		bucket.addIf(b.Weight != g.Type.defaultWeight(), "weight:"+decimalText(b.Weight))
		bucket.addIf(b.WatchPort != PortAny, "watch_port:"+FormatPortNumber(b.WatchPort))
		bucket.addIf(b.WatchGroup != GroupAny, "watch_group:"+groupNames.text(b.WatchGroup))
		bucket.add("actions=" + FormatActions(b.Actions))
		words.add("bucket=" + bucket.String())
	}
	return words.String()
}
