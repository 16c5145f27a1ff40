package testgen

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
)

type object = map[string]any

// A passField is a field of the pass header, which on the twin is metadata.
type passField struct {
	name          string
	offset, width int // in bits
}

var passFieldName = regexp.MustCompile(`\._pass_(\w+?)\d+$`)

// openLoop cuts the twin's recirculation open, since a generated test is one pass. A packet that would go round
// leaves by its recirculation port behind a pass header, as on the chip, and one can enter by such a port.
func openLoop(config []byte, firstPort int) ([]byte, []passField, error) {
	var program object
	decoder := json.NewDecoder(bytes.NewReader(config))
	decoder.UseNumber()
	if err := decoder.Decode(&program); err != nil {
		return nil, nil, err
	}
	operand := func(kind string, value any) object { return object{"type": kind, "value": value} }
	field := func(header, name string) object { return operand("field", []any{header, name}) }
	number := func(n int) object { return operand("hexstr", fmt.Sprintf("%#x", n)) }
	call := func(op string, parameters ...any) object { return object{"op": op, "parameters": parameters} }
	compute := func(op string, left, right object) object {
		return operand("expression", operand("expression", object{"op": op, "left": left, "right": right}))
	}

	widths := map[string]int{}
	for _, kind := range list(program, "header_types") {
		for _, f := range kind["fields"].([]any) {
			width, _ := f.([]any)[1].(json.Number).Int64()
			widths[f.([]any)[0].(string)] = int(width)
		}
	}
	port, length := field("standard_metadata", "ingress_port"), field("standard_metadata", "packet_length")
	others := map[string]object{
		"has_been_round": number(1),
		"went_round_at":  field("standard_metadata", "ingress_global_timestamp"),
		"pipe":           compute("&", port, number(3)),
	}
	enter := []any{call("extract", operand("regular", "pass"))}
	leave := []any{call("add_header", operand("header", "pass"))}
	var fields []passField
	var declared []any
	bits := 0
	for _, kept := range list(list(program, "field_lists")[0], "elements") {
		name := kept["value"].([]any)[1].(string)
		if m := passFieldName.FindStringSubmatch(name); m != nil {
			fields, declared = append(fields, passField{m[1], bits, widths[name]}), append(declared, []any{name, widths[name], false})
			enter, leave = append(enter, call("set", kept, field("pass", name))), append(leave, call("assign", field("pass", name), kept))
			bits += widths[name]
		} else if value := others[regexp.MustCompile(`^.*\._|\d+$`).ReplaceAllString(name, "")]; value != nil {
			enter = append(enter, call("set", kept, value))
		} else {
			return nil, nil, fmt.Errorf("the twin keeps %s from pass to pass, and the chip does not", name)
		}
	}
	enter = append(enter, call("primitive", call("remove_header", operand("header", "pass"))),
		call("set", length, compute("-", length, number(bits/8))), call("set", port, number(0)))

	prepend(program, "header_types", object{"name": "pass", "id": 1 << 20, "fields": declared})
	prepend(program, "headers", object{"name": "pass", "id": 1 << 20, "header_type": "pass"})
	prepend(list(program, "deparsers")[0], "order", "pass")
	parser := list(program, "parsers")[0]
	start := object{"type": "default", "next_state": parser["init_state"]}
	returning := object{"type": "hexstr", "value": fmt.Sprintf("%#04x", firstPort), "mask": "0x01fc", "next_state": "pass"}
	prepend(parser, "parse_states", object{"name": "pass", "parser_ops": enter, "transitions": []any{start}})
	prepend(parser, "parse_states", object{"name": "port", "transition_key": []any{port}, "transitions": []any{returning, start}})
	parser["init_state"] = "port"

	cuts := 0
	for _, action := range list(program, "actions") {
		if i := slices.IndexFunc(list(action, "primitives"), func(p object) bool { return p["op"] == "recirculate" }); i >= 0 {
			action["primitives"] = append(slices.Delete(action["primitives"].([]any), i, i+1), leave...)
			cuts++
		}
	}
	if cuts == 0 {
		return nil, nil, errors.New("the twin never recirculates")
	}
	config, err := json.Marshal(program)
	return config, fields, err
}

func list(parent object, key string) (objects []object) {
	for _, element := range parent[key].([]any) {
		objects = append(objects, element.(object))
	}
	return objects
}

func prepend(parent object, key string, element any) {
	parent[key] = append([]any{element}, parent[key].([]any)...)
}
