package schema

import "strings"

// Bank is a run of cells in a counter. What a packet adds to a cell is its length on
// entering ingress, and each way in which that can differ from its frame's has a bank.
type Bank struct {
	Array
	// First is the cell for index 0. Adds is what each packet's length lacks, in bytes.
	First, Adds int
	// OnlyCorrects says that another bank counts the same packets, and their bytes.
	OnlyCorrects bool
}

const tagBytes = 4

// BankAdds returns what lengths lack in the bank with a number: 0 is for frames as they
// arrived, 1 for those with a pass header, 2 after a pop of a tag and 3 after a push.
func (s *Schema) BankAdds(number int) int {
	passBytes, _ := Number(s.Info.GetPkgInfo().GetAnnotations(), "pass_bytes")
	return [...]int{0, -passBytes, -tagBytes, tagBytes}[number]
}

// Banks returns the parts of a counter, all of one size. An index's count is the sum of its cell in each.
// A chip's program has a counter of its own for each bank of rule_counts, and lays the banks of the others side by side.
func (s *Schema) Banks(name string) []Bank {
	whole := s.Counter(name)
	sideBySide, hasBanks := Number(s.Info.GetPkgInfo().GetAnnotations(), "banks")
	var banks []Bank
	switch {
	case whole.Size == 0:
	case hasBanks && name == "rule_counts":
		for _, c := range s.Info.GetCounters() {
			if suffix, isPart := strings.CutPrefix(lastPart(c.GetPreamble().GetName()), name); isPart {
				bank := Bank{Array: s.Counter(name + suffix)}
				if number, isNumbered := strings.CutPrefix(suffix, "_bank_"); isNumbered {
					bank.Adds, bank.OnlyCorrects = s.BankAdds(int(number[0]-'0')), true
				}
				banks = append(banks, bank)
			}
		}
	case hasBanks && (name == "group_counts" || name == "bucket_counts" || name == "meter_counts"):
		whole.Size /= sideBySide
		for number := range sideBySide {
			banks = append(banks, Bank{Array: whole, First: number * whole.Size, Adds: s.BankAdds(number)})
		}
	default:
		banks = append(banks, Bank{Array: whole})
	}
	return banks
}
