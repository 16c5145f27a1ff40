package translate

import (
	"slices"
	"strings"

	"github.com/of2p4/of2p4/internal/p4/keyparts"
	"github.com/of2p4/of2p4/internal/p4/schema"
	"github.com/of2p4/of2p4/openflow"
	"github.com/of2p4/of2p4/p4runtime"
)

// partsAction is one of the actions of a profile whose keys have fixed parts.
const partsAction = "key_by_eth_src"

func (p *Pipeline) hasKeyParts() bool { return p.schema.TableWith(partsAction) != nil }

func checkKeyParts(fields, present []openflow.Field) error {
	layout, ok := keyparts.Of(fields)
	if !ok {
		return openflow.BadMatchBadField.Errorf("this profile's scopes are of Ethernet addresses or from the IPv4 five-tuple, not %v", fields)
	}
	other, _ := keyparts.Of(present)
	none := make([]byte, keyparts.Bytes)
	if len(layout.Gather(none)) == len(other.Gather(none)) && !layout.Agrees(other) {
		return openflow.BadMatchBadField.Errorf("in this profile, the scope %v must have fields of the same widths in the same order as %v", fields, present)
	}
	return nil
}

// setKeyParts is SetScope for such a profile. A scope has an entry for each set of headers that has its fields.
func (t *Translator) setKeyParts(table uint8, scope openflow.Scope, fields []openflow.Field) {
	p := t.pipeline
	keys := [][]byte{schema.Bytes(table)}
	if scope != openflow.ScopeLookup {
		keys = append(keys, schema.Bit(scope == openflow.ScopeSecondUpdate))
	} else {
		t.changeFetch(table, func() { t.table(table).isStateful = len(fields) > 0 })
	}
	homes := p.schema.TablesWith(partsAction)
	home := homes[slices.IndexFunc(homes, func(home *schema.Table) bool { return len(home.Keys) == len(keys)+1 })]
	var needs uint64
	for _, f := range fields {
		needs |= p.fields[f].needs
	}
	ip := p.fields[openflow.FieldIPProto].needs
	for i, headers := range []uint64{0, ip, ip | p.fields[openflow.FieldTCPSrc].needs, ip | p.fields[openflow.FieldUDPSrc].needs} {
		var entry *p4runtime.Entity
		if len(fields) > 0 && headers&needs == needs {
			action, args := keyPartsCall(table, fields)
			entry = home.Entry(action, args, append(keys, schema.Bytes(headers))...)
		}
		t.setCell(kindScope, uint64(i)<<16|uint64(table)<<8|uint64(scope), entry)
	}
}

func keyPartsCall(table uint8, fields []openflow.Field) (action string, args schema.Args) {
	layout, _ := keyparts.Of(fields) // it has passed CheckScope
	args = schema.Args{"table_id": schema.Bytes(table)}
	use := func(part string, bits int, isUsed bool) {
		if isUsed {
			args[part+maskSuffix] = openflow.Ones(bits).Bytes(bits / 8)
		}
	}
	use("address_1", 32, len(layout.Addresses) > 0)
	use("address_2", 32, len(layout.Addresses) > 1)
	use("port_1", 16, len(layout.Ports) > 0)
	use("port_2", 16, len(layout.Ports) > 1)
	use("proto", 8, layout.HasProto)
	first := func(fields []openflow.Field) string {
		if len(fields) > 0 && strings.HasSuffix(fields[0].String(), "dst") {
			return "dst"
		}
		return "src"
	}
	if fields[0] == openflow.FieldEthSrc || fields[0] == openflow.FieldEthDst {
		return "key_by_eth_" + first(fields), args
	}
	return "key_by_ip_" + first(layout.Addresses) + "_port_" + first(layout.Ports), args
}
