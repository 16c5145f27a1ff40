package promises

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/openflow"
)

const module = "github.com/of2p4/of2p4/"

func output(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	var complaints strings.Builder
	command := exec.Command(program, args...)
	command.Dir, command.Stderr = dir, &complaints
	text, err := command.Output()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", program, args, err, &complaints)
	}
	return string(text)
}

// loadPublicPackages returns those of a source tree that another module can import.
func loadPublicPackages(t *testing.T, dir string) (packages []*types.Package) {
	t.Helper()
	paths := lines(output(t, dir, "go", "list", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./..."))
	paths = slices.DeleteFunc(paths, func(path string) bool {
		return strings.Contains(path, "/internal/") || strings.HasPrefix(path, module+"integration")
	})
	compiled := map[string]string{}
	for _, line := range lines(output(t, dir, "go", append([]string{"list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...)) {
		path, file, _ := strings.Cut(line, " ")
		compiled[path] = file
	}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for _, path := range paths {
		loaded, err := loader.Import(path)
		rig.Must(t, err)
		packages = append(packages, loaded)
	}
	return packages
}

// exportedNames has a line for each thing that a program can rely on: names, fields
// and methods with their types, and which types can be compared or implemented.
func exportedNames(packages []*types.Package) (facts []string) {
	for _, p := range packages {
		for _, name := range p.Scope().Names() {
			object, name := p.Scope().Lookup(name), strings.TrimPrefix(p.Path(), module)+"."+name
			if !object.Exported() {
				continue
			}
			switch object := object.(type) {
			case *types.Const:
				facts = append(facts, name+" const "+spell(object.Type()))
			case *types.Var:
				facts = append(facts, name+" var "+spell(object.Type()))
			case *types.Func:
				facts = append(facts, name+" "+spell(object.Type()))
			case *types.TypeName:
				facts = append(facts, typeFacts(name, object)...)
			}
		}
	}
	slices.Sort(facts)
	return slices.Compact(facts)
}

func typeFacts(name string, object *types.TypeName) []string {
	t := types.Unalias(object.Type())
	facts := []string{name + " type"}
	if object.IsAlias() && strings.Contains(spell(t), "internal/p4/") {
		return append(facts, name+" = "+spell(t)) // the standard fixes the rest
	}
	if types.Comparable(t) {
		facts = append(facts, name+" is comparable")
	}
	switch under := t.Underlying().(type) {
	case *types.Struct:
		for _, field := range fieldsOf(under) {
			facts = append(facts, name+"."+field.Name()+" field "+spell(field.Type()))
		}
	case *types.Interface:
		// A further method would break the types of others that implement it.
		if !slices.ContainsFunc(slices.Collect(under.Methods()), func(m *types.Func) bool { return !m.Exported() }) {
			facts = append(facts, fmt.Sprintf("%s has %d methods", name, under.NumMethods()))
		}
	default:
		facts = append(facts, name+" is "+spell(under))
	}
	for prefix, receiver := range map[string]types.Type{" method ": t, " pointer's method ": types.NewPointer(t)} {
		for method := range types.NewMethodSet(receiver).Methods() {
			if method.Obj().Exported() {
				facts = append(facts, name+"."+method.Obj().Name()+prefix+spell(method.Type()))
			}
		}
	}
	return facts
}

// fieldsOf includes those that embedded structs bring.
func fieldsOf(s *types.Struct) (fields []*types.Var) {
	for field := range s.Fields() {
		if field.Exported() {
			fields = append(fields, field)
		}
		if inner, isStruct := field.Type().Underlying().(*types.Struct); isStruct && field.Embedded() {
			fields = append(fields, fieldsOf(inner)...)
		}
	}
	return fields
}

// spell writes a type without what may change freely: aliases, and the names of parameters.
func spell(t types.Type) string {
	list := func(types func(func(types.Type) bool)) string {
		var words []string
		for t := range types {
			words = append(words, spell(t))
		}
		return strings.Join(words, ", ")
	}
	switch t := types.Unalias(t).(type) {
	case *types.Pointer:
		return "*" + spell(t.Elem())
	case *types.Slice:
		return "[]" + spell(t.Elem())
	case *types.Array:
		// A program names this length by its constant, which grows with each new field.
		if t.Len() == int64(openflow.NumCanonicalFields) && spell(t.Elem()) == "openflow.Value" {
			return "[openflow.NumCanonicalFields]openflow.Value"
		}
		return fmt.Sprintf("[%d]%s", t.Len(), spell(t.Elem()))
	case *types.Map:
		return "map[" + spell(t.Key()) + "]" + spell(t.Elem())
	case *types.Basic:
		return types.Typ[t.Kind()].Name()
	case *types.Tuple:
		var words []string
		for v := range t.Variables() {
			words = append(words, spell(v.Type()))
		}
		return strings.Join(words, ", ")
	case *types.Signature:
		params := spell(t.Params())
		if t.Variadic() {
			params += "..."
		}
		return "func(" + params + ") (" + spell(t.Results()) + ")"
	case *types.Named:
		name := t.Obj().Name()
		if t.Obj().Pkg() != nil {
			name = strings.TrimPrefix(t.Obj().Pkg().Path(), module) + "." + name
		}
		if t.TypeArgs().Len() > 0 {
			name += "[" + list(t.TypeArgs().Types()) + "]"
		}
		return name
	default:
		return types.TypeString(t, func(p *types.Package) string { return strings.TrimPrefix(p.Path(), module) })
	}
}

func TestExportedNames(t *testing.T) {
	t.Parallel()
	today := exportedNames(loadPublicPackages(t, "../.."))
	forEachRelease(t, "names.txt", func(t *testing.T, path string) { checkKept(t, path, today) })

	t.Run("others can name every type in them", func(t *testing.T) {
		public := map[string]bool{}
		for _, fact := range today {
			if _, target, isAlias := strings.Cut(fact, " = "); isAlias {
				public[target] = true
			}
		}
		internalType := regexp.MustCompile(`[\w/]*\binternal/[\w/]+\.\w+`)
		for _, fact := range today {
			for _, name := range internalType.FindAllString(fact, -1) {
				if !public[name] {
					t.Errorf("%s: no public package has a name for %s", fact, name)
				}
			}
		}
	})
}

// The example is a module of its own, so it can use only what is public.
func TestAnotherModuleCanTranslateAFlow(t *testing.T) {
	t.Parallel()
	program := filepath.Join(t.TempDir(), "updates")
	output(t, "../../examples/updates", "go", "build", "-buildvcs=false", "-o", program, ".")
	text := output(t, "", program, "ip,nw_dst=10.0.0.2,actions=output:2")
	step, flow := strings.Index(text, "# ingress.output_"), strings.Index(text, "# ingress.stage_")
	if step < 0 || flow < step || !strings.Contains(text[flow:], "INSERT") || !strings.Contains(text[flow:], `"\n\x00\x00\x02"`) {
		t.Errorf("want a step, and then a flow for 10.0.0.2, in:\n%s", text)
	}
}
