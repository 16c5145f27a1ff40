package classifier

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

// A model is a table done the obvious way: a list, oldest first.
type model []modelRule

type modelRule struct {
	*Match
	action int
}

func (m model) lookup(key []uint64) (action int) {
	priority := int32(-1)
	for _, r := range m {
		if key[0] == r.Value[0] && key[1]&r.Mask[1] == r.Value[1] && key[2]&r.Mask[2] == r.Value[2] &&
			r.Bounds[0] <= key[3] && key[3] <= r.Bounds[1] && r.Priority > priority {
			action, priority = r.action, r.Priority
		}
	}
	return action
}

func TestAgreesWithLinearSearch(t *testing.T) {
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 0))
		shape := Shape{Words: 4, Ranges: []int{3}, Partitioned: seed%2 == 0, Capacity: 10 + 25*int(seed)}
		// Like a real user, this one fills in only the bits that it was told of.
		used := []uint64{0, 0, 0, 1<<64 - 1}
		var table *Table
		table = New(shape, func() {
			for w := range used {
				used[w] = table.Uses(w)
			}
		})
		var rules model
		for action := 1; action < 3000; action++ {
			m := &Match{
				Mask:     []uint64{3, random.Uint64N(4), random.Uint64N(2) * 15, 0},
				Bounds:   []uint64{random.Uint64N(2), 1 + random.Uint64N(2)},
				Priority: random.Int32N(3),
			}
			m.Value = []uint64{random.Uint64N(2), random.Uint64() & m.Mask[1], random.Uint64() & m.Mask[2], 0}
			if len(rules) > 0 && random.IntN(2) == 0 {
				m = rules[random.IntN(len(rules))].Match
			}
			i := slices.IndexFunc(rules, func(r modelRule) bool { return reflect.DeepEqual(r.Match, m) })

			var got, want error
			switch op := random.IntN(5); {
			case op < 3:
				if got = table.Insert(m, Result{Action: action}); i >= 0 {
					want = ErrExists
				} else if len(rules) == shape.Capacity {
					want = ErrFull
				} else {
					rules = append(rules, modelRule{m, action})
				}
			case op == 3:
				if got, want = table.Modify(m, Result{Action: action}), ErrNotFound; i >= 0 {
					rules[i].action, want = action, nil
				}
			default:
				if got, want = table.Delete(m), ErrNotFound; i >= 0 {
					rules, want = slices.Delete(rules, i, i+1), nil
				}
			}
			if !errors.Is(got, want) {
				t.Fatalf("seed %d, step %d: got %v, want %v", seed, action, got, want)
			}

			key := []uint64{random.Uint64N(3), random.Uint64N(4), random.Uint64N(16), random.Uint64N(4)}
			wantAction, gotAction := rules.lookup(key), 0
			for w := range key {
				key[w] = key[w]&used[w] | random.Uint64()&^used[w]&3
			}
			if r := table.Lookup(key); r != nil {
				gotAction = r.Result().Action
			}
			if gotAction != wantAction {
				t.Fatalf("seed %d, step %d: key %v gave rule %d, want %d", seed, action, key, gotAction, wantAction)
			}
		}

		for _, r := range table.Rules() {
			m := shape.NewMatch()
			r.Match(m)
			if err := table.Delete(m); err != nil {
				t.Fatalf("seed %d: deleting %+v, which was listed: %v", seed, m, err)
			}
		}
		if left := table.Len() + len(table.tuples) + len(table.partitions); left != 0 {
			t.Fatalf("seed %d: %d things outlived the rules", seed, left)
		}
	}
}

func TestLookupWordAgreesWithAMap(t *testing.T) {
	random, want := rand.New(rand.NewPCG(1, 0)), map[uint64]int{}
	table := New(Shape{Words: 1, Capacity: 1000}, func() {})
	for action := 1; action < 5000; action++ {
		m := &Match{Value: []uint64{random.Uint64N(300) << 40}, Mask: []uint64{1<<64 - 1}}
		if table.Insert(m, Result{Action: action}) == nil {
			want[m.Value[0]] = action
		} else if table.Delete(m) == nil {
			delete(want, m.Value[0])
		}
		key, got := random.Uint64N(300)<<40, 0
		if r := table.LookupWord(key); r != nil {
			got = r.Result().Action
		}
		if got != want[key] {
			t.Fatalf("step %d: key %#x gave rule %d, want %d", action, key, got, want[key])
		}
	}
}
