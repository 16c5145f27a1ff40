package translate

import (
	"slices"
	"time"

	"github.com/of2p4/of2p4/internal/limits"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/p4runtime"
)

// Options choose among the ways to lay out a pipeline.
type Options struct {
	// Simon divides the tables into Simon's ingress, production and egress blocks.
	Simon bool
	// MACAgeing defaults to [DefaultMACAgeing].
	MACAgeing time.Duration
	// Compose adds the entries that spare packets passes. The caller must then
	// add [Translator.EndCells] to flows' counts, and call [Translator.ForgetRule].
	Compose bool
	// HashMasks moves flows that share a mask into exact tables, for a target that searches
	// ternary ones entry by entry. A chip's profile has fixed masks, and always uses them.
	HashMasks bool
	// ImaginePorts composes as if every port that a flow names existed, for a translator with no target.
	ImaginePorts bool
}

// Translator holds what a target should contain. It is not safe for concurrent use.
type Translator struct {
	pipeline *Pipeline
	options  Options
	branches *schema.Table

	steps       map[int]*pool // by slot number
	multicast   *pool
	learning    *pool
	statePlaces *pool
	fresh       []*shared // not yet written
	spare       spare
	outdated    []*shared
	// What is out of use: not yet looked at by Free, found too recent by it, and deleted cells.
	unused, spared []*shared
	lingerers      []*lingerer
	generation     uint32

	// arena is set only while a plan's messages are made, so that all others last.
	arena, lent, recycled *schema.Arena

	// The state of a search for slots; see place.go.
	placing       placing
	onlyExisting  bool
	reservedShare int
	lastLinked    int   // the op whose step was interned last
	lastFull      *pool // the one that refused last
	lacking       []*pool

	watches      *pool
	watchStates  map[*shared]*watchState
	watchOfGroup map[uint32]*watchState

	cells      map[cellKey]*cell
	dirtyCells []*cell
	dirtyFlows []*flowChange
	flowByKey  map[string]*flowChange
	flowByRule map[uint32]*flowChange
	stageLoad  map[*slot]int
	exact      exactFlows
	overflow   overflow
	composer   composer

	arrivals      []Port // each port, under the in_port that its frames have
	otherPipes    []int  // those but the first that have had ports
	statePipes    statePipes
	pipeCopies    []*pipeCopy
	feeders       map[uint16]map[uint32]int // flows, by meter and in_port
	urgentMeters  map[uint16]bool
	dirtyHomes    map[uint16]struct{}
	adoptedEnders bool // and no audit has settled since

	groups       map[uint32]int // indexes by OpenFlow id
	meters       map[uint32]int
	ports        []Port
	logical      []LogicalPort
	routes       map[uint32]route
	carriers     map[arc]uint32 // the target port of each
	settings     *Settings      // once they are set
	portTrees    map[uint32]*shared
	adoptedTrees map[string][]int // ids of multicast groups found on the target, by their replicas
	learnLists   map[uint32]*shared
	controllers  controllerNotes
	now          time.Time
	clock        clockTables
	adoptedWhole bool // the target had its settings, which are written last
	readopting   bool // what is compiled was accepted by an earlier run
}

// spare has buffers that are used again and again.
type spare struct {
	listing *listing
	row     row
	fields  []keyField
}

// New returns a translator for an empty switch.
func New(pipeline *Pipeline, options Options) *Translator {
	t := &Translator{
		pipeline: pipeline, options: options, branches: pipeline.schema.TableWith("branch"),
		steps: map[int]*pool{}, cells: map[cellKey]*cell{}, flowByKey: map[string]*flowChange{},
		stageLoad: map[*slot]int{}, groups: map[uint32]int{}, meters: map[uint32]int{}, portTrees: map[uint32]*shared{},
		flowByRule: map[uint32]*flowChange{}, exact: newExactFlows(), feeders: map[uint16]map[uint32]int{}, dirtyHomes: map[uint16]struct{}{},
		urgentMeters: map[uint16]bool{},
		overflow:     overflow{map[uint32]struct{}{}, map[uint32]struct{}{}},
		composer:     composer{enders: make([]*ender, limits.EndTables), dirtyEnds: map[*flowTable]struct{}{}},
		learnLists:   map[uint32]*shared{}, watchStates: map[*shared]*watchState{}, watchOfGroup: map[uint32]*watchState{},
	}
	for _, s := range pipeline.slots {
		if !slices.Contains(pipeline.stages, s) && s.table.Action("run_buckets") == nil {
			t.steps[s.number] = newPool(s.table.Name, min(s.table.Size+1, 1<<stepIDBits), s.table.Size,
				func(step *shared, to []*p4runtime.Entity) []*p4runtime.Entity { return t.stepEntities(s, step, to) })
		}
	}
	t.multicast = newPool("the multicast engine", t.pipeline.multicastNodes(), t.pipeline.multicastNodes(), t.multicastEntities)
	t.watches, t.routes = t.newWatchPool(), t.findRoutes()
	t.learning = newPool("the list of learning actions", maxLearnLists, maxLearnLists, nil)
	t.statePlaces = newPool("the action set's room for set-states", pipeline.statePlaces()+1, pipeline.statePlaces(), nil)
	if options.Simon {
		t.chainSimonMisses()
	}
	return t
}

// Usage is how full one of the target's tables is.
type Usage struct {
	Name           string
	Used, Capacity int
}

// Usage reports on the flow tables, the slots and the multicast engine.
func (t *Translator) Usage() []Usage {
	var all []Usage
	for _, s := range t.pipeline.slots {
		if p := t.steps[s.number]; p != nil {
			all = append(all, Usage{s.table.Name, s.table.Size - p.room, s.table.Size})
		} else if slices.Contains(t.pipeline.stages, s) {
			all = append(all, Usage{s.table.Name, t.stageLoad[s], s.capacity()})
			for _, exact := range s.exact {
				if exact.masks == nil || t.hashesMasks() {
					all = append(all, Usage{exact.table.Name, t.exact.load[exact], room(exact.table)})
				}
			}
		}
	}
	return append(all, Usage{"multicast", t.pipeline.multicastNodes() - t.multicast.room, t.pipeline.multicastNodes()})
}
